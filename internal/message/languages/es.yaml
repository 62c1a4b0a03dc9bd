# Model-translated from en.yaml.

# Shared words
contact.default: el equipo de TI
advice.ask: Si necesita acceso, contacte con {contact} e indique la referencia de abajo.
advice.tell: Si vuelve a ocurrir, contacte con {contact} e indique la referencia de abajo.
advice.wait: Espere un minuto y vuelva a intentarlo.
note.groups_withheld: Su servicio de inicio de sesión omitió sus grupos porque son demasiados, así que ninguna regla por grupo puede darle acceso.
note.reference: Referencia
note.needs_script: Los paneles necesitan JavaScript.
action.sign_in: Iniciar sesión
action.sign_in_again: Volver a iniciar sesión
action.sign_out: Cerrar sesión
action.other_account: Usar otra cuenta
action.cancel: Cancelar
action.continue: Continuar
action.without_filters: Continuar sin filtros
action.retry: Reintentar
action.reload: Volver a cargar la página
action.home: Ir a la página de inicio
action.new_tab: Abrir en una pestaña nueva
action.dismiss: Ocultar

# The portal
portal.title: Paneles
portal.untitled: Panel
portal.search: Buscar paneles
portal.matches: "Resultados: {count}"
portal.no_match: Ningún panel coincide. Pruebe con otras palabras.
portal.favourites: Favoritos
portal.favourite: Favorito
portal.recent: Abiertos recientemente
portal.pages: Resúmenes
portal.all: Todos los paneles
portal.other: Otros paneles
portal.switch: Cambiar
portal.full_screen: Pantalla completa
portal.copy_link: Copiar enlace
portal.copied: Copiado
portal.embed: Insertar
portal.embed_text: "Pegue esto en una página de uno de estos sitios:"
portal.copy_code: Copiar código
portal.not_saved: No se pudo guardar. Recargue la página y vuelva a intentarlo.
portal.empty: No se ha compartido ningún panel con usted.
portal.empty_advice: Si esperaba alguno, contacte con {contact}.
portal.no_account: Aún no tiene una cuenta de GoodData, así que estos paneles no se abrirán.
portal.no_account_advice: Contacte con {contact} para vincular {account} a una cuenta.

# The element
element.loading: Cargando…
element.unreachable: No se puede acceder al panel. Se reintentará en breve.
element.no_name: A este panel le falta el atributo «name».
element.bad_params: El atributo «params» de este panel no es un JSON válido.

# In a dashboard's frame
frame.silent: ¿No ve su panel?
frame.reconnecting: El panel se está reconectando…
frame.offline: Se ha perdido la conexión
frame.unreachable: No se puede acceder a GoodData
frame.check_network: Compruebe su red o su VPN.
frame.retrying: Esta página lo vuelve a intentar por sí sola.
frame.intercepted: Hay que volver a cargar esta página
frame.intercepted_text: Un servicio situado delante de este sitio le pide que vuelva a iniciar sesión.
frame.outage: GoodData no funciona en este momento
frame.outage_text: El servicio que genera este panel tiene una avería o está en mantenimiento.
frame.blocked: Su navegador bloquea este panel aquí
frame.blocked_text: Sus ajustes de privacidad impiden que GoodData funcione dentro de otra página. El panel funciona en su propia pestaña.
frame.no_permission: No tiene permiso para ver este panel
frame.no_permission_text: No se ha compartido con usted en GoodData. Si lo necesita, contacte con {contact}.
frame.refused_text: Puede que su cuenta aún no exista allí o no esté configurada para este sitio. Contacte con {contact}.
frame.not_allowed: GoodData no permite sus paneles en este sitio
frame.not_allowed_text: Falta un ajuste en GoodData. Contacte con {contact}.
frame.sandboxed: Esta página no deja que el panel se inicie
frame.sandboxed_text: Pida a quien edita la página que quite el atributo «sandbox» del marco.
frame.ended_text: Vuelva a iniciar sesión para ver este panel. Después volverá a esta página.
connect.title: Inicie sesión para ver este panel
connect.again: Si ya inició sesión en la otra ventana, pulse el botón otra vez.
connect.no_window: Su navegador bloqueó la ventana de inicio de sesión. Permita las ventanas emergentes en esta página y pulse el botón de nuevo.
connect.go_back: Cierre esta ventana y pulse otra vez el botón del panel.

# Signing in and out
page.wait: Un momento
page.signing_in: Iniciando sesión
page.signing_out: Cerrando sesión
page.sign_out: ¿Cerrar sesión?
page.sign_out_text: Se cerrará su sesión en todas las pestañas de este navegador.
page.sign_out_site_text: Se cerrará su sesión en este sitio.
page.close_tabs: Un panel abierto en su propia pestaña puede seguir funcionando un tiempo. Cierre esas pestañas.
page.close_browser: En un ordenador compartido, cierre también el navegador.
page.still_at_provider: Puede que su sesión siga abierta en otros sitios de su empresa.
page.signed_in: Ha iniciado sesión
page.signed_in_text: Cierre esta pestaña y continúe en la anterior.
page.link_shortened: El enlace era demasiado largo y perdió sus filtros al iniciar sesión. Ábralo de nuevo y los conservará.

# A form that arrived with no session
form.title: Aún no se ha guardado nada
form.text: "Su sesión terminó antes de que llegara este formulario. No cierre esta pestaña: aún contiene todo lo que escribió."
form.next: Inicie sesión en la pestaña que se abrirá. Después vuelva aquí y envíelo de nuevo.
form.ready: Ya ha iniciado sesión y puede enviarlo de nuevo.
form.send: Enviar de nuevo
form.by_hand: Para enviarlo de nuevo, recargue esta página con el botón del navegador y confirme.
form.copy: Una copia de lo que escribió

# Failures, by the cause that the log has. Those with no title of their own take one of these three.
title.account: Esta cuenta no se puede usar aquí
title.sign_in: El inicio de sesión no se completó
title.unavailable: No disponible temporalmente
signed_out.title: Su sesión está cerrada
signed_out.text: Inicie sesión para ver esto. Después volverá a esta página.
not_found.title: Esta página no existe
not_found.text: Compruebe la dirección o empiece desde la página de inicio.
embed_unknown.title: Este panel no existe
embed_unknown.text: Puede que se haya renombrado o eliminado.
embed_denied.title: No tiene acceso a este panel
embed_denied.text: El acceso está limitado a ciertas personas.
path_denied.title: No tiene acceso a esta página
path_denied.text: El acceso está limitado a ciertas personas.
no_gooddata_email.title: Aún no tiene una cuenta de GoodData
no_gooddata_email.text: Ha iniciado sesión como {account}, que no está vinculado a una cuenta de GoodData.
no_gooddata_email.advice: Contacte con {contact} para vincularlo e indique la referencia de abajo.
gooddata_refused.title: GoodData rechazó su inicio de sesión
gooddata_refused.text: GoodData no aceptó el inicio de sesión de {account}. Puede que la cuenta no exista allí o no esté configurada para el inicio de sesión único.
gooddata_refused.advice: Contacte con {contact} e indique la referencia de abajo.
gooddata_unavailable.title: GoodData no funciona en este momento
gooddata_unavailable.text: El servicio que genera este panel tiene una avería o está en mantenimiento.
gooddata_busy.title: GoodData está saturado
gooddata_busy.text: El servicio ha pedido esperar.
gooddata_login_route.title: Inicie y cierre sesión desde el portal
gooddata_login_route.text: El inicio de sesión propio de GoodData no está disponible en esta dirección.
gooddata_unreachable.title: GoodData no responde
gooddata_unreachable.text: No se pudo conectar. Puede que se esté reiniciando.
gooddata_timeout.title: GoodData no responde
gooddata_timeout.text: Tardó demasiado en responder. Puede que esté saturado.
gooddata_overloaded.title: GoodData no da abasto
gooddata_overloaded.text: Ya hay demasiadas solicitudes esperando respuesta. La suya no se ha enviado.
upstream_unreachable.title: El portal no responde
upstream_unreachable.text: No se pudo conectar. Puede que se esté reiniciando.
upstream_timeout.title: El portal no responde
upstream_timeout.text: Tardó demasiado en responder. Puede que esté saturado.
upstream_busy.title: El portal está saturado
upstream_busy.text: Hay demasiadas solicitudes en curso.
upstream_overloaded.title: El portal no da abasto
upstream_overloaded.text: Ya hay demasiadas solicitudes esperando respuesta. La suya no se ha enviado.
mint_rate.title: Demasiados paneles a la vez
mint_rate.text: Ha abierto demasiados paneles en el último minuto.
mint_failed.title: Los paneles no están disponibles
mint_failed.text: Este sitio no puede iniciar su sesión en GoodData.
link_invalid.title: Este enlace al panel no es válido
link_invalid.text: Recargue la página que lo contiene.
handoff_invalid.title: No se pudo abrir el panel
handoff_invalid.text: Su enlace ya se usó o ha caducado, o su navegador bloquea las cookies.
params_too_long.title: Este panel tiene demasiados filtros
params_too_long.text: Con sus filtros, la dirección puede tener hasta 8192 caracteres.
path_too_long.title: Esta dirección es demasiado larga
path_too_long.text: Una ruta puede tener hasta 8192 caracteres.
path_ambiguous.title: Esta dirección es ambigua
path_ambiguous.text: Su ruta puede llevar a lugares distintos.
path_ambiguous.advice: Use la dirección simple, sin puntos, barras dobles ni separadores codificados.
destination_invalid.title: No se puede mover ni copiar allí
destination_invalid.text: El destino debe ser una dirección simple y completa en la misma parte de este sitio.
method_not_allowed.title: Eso no se puede hacer aquí
method_not_allowed.text: Esta dirección no acepta este tipo de solicitud.
cross_origin.title: Esa solicitud vino de otro sitio
cross_origin.text: No se ha llevado a cabo.
page_stale.title: No se ha guardado
page_stale.text: Otra persona ha iniciado sesión desde que se abrió esa página.
form_from_other_site.title: No se ha guardado nada
form_from_other_site.text: Ese formulario vino de otro sitio y llegó sin su sesión. No se ha transmitido.
form_from_other_site.advice: Si ese sitio debe enviar formularios aquí, contacte con {contact}.
right_ended.title: La operación se detuvo
right_ended.text: Su sesión o su acceso terminó mientras estaba en curso.
client_stalled.title: La subida se ha detenido
client_stalled.text: Compruebe su conexión y vuelva a intentarlo.
login_rate.title: Demasiados inicios de sesión
login_rate.text: Han llegado demasiados inicios de sesión desde su red.
forward_auth_misconfigured.title: Este sitio no está bien configurado
forward_auth_misconfigured.text: No se indicó qué página pidió.
internal.title: Algo salió mal
internal.text: No se pudo completar esta solicitud.
login_stale.text: Este inicio de sesión ya se usó o quedó abierto demasiado tiempo, o su navegador bloquea las cookies.
login_too_old.text: Este sitio exige un inicio de sesión reciente, y el servicio de su empresa usó uno antiguo.
provider_refused.text: "El servicio de inicio de sesión de su empresa no le dio acceso: {detail}"
provider_unavailable.text: No se puede acceder al servicio de inicio de sesión de su empresa. Vuelva a intentarlo en un momento.
store_unavailable.text: Ahora no se puede comprobar su sesión. No se ha cerrado; vuelva a intentarlo en un momento.
token_invalid.text: No se pudo aceptar la respuesta del servicio de inicio de sesión de su empresa.
invalid_token.text: "No se aceptó el token «bearer»: {detail}."
clock_skew.text: El reloj del servicio de inicio de sesión marcaba {theirs} y el de este sitio marca {ours}. No pueden diferir más de un minuto.
claim_missing.text: "Su servicio de inicio de sesión no indicó quién es usted: falta el dato {claim}."
identity_malformed.text: "El dato {claim} de su cuenta no se puede usar: {detail}."
email_unverified.text: Su servicio de inicio de sesión no ha verificado la dirección {account}. Verifíquela allí y vuelva a iniciar sesión.
not_allowed.text: La cuenta {account} no está autorizada a usar este sitio.
gooddata_user_id_invalid.title: No se encuentra su cuenta de GoodData
gooddata_user_id_invalid.text: El inicio de sesión de {account} no da un identificador que GoodData acepte.
