# Model-translated from en.yaml.

# Shared words
contact.default: le service informatique
advice.ask: Si vous avez besoin d’un accès, contactez {contact} en indiquant la référence ci-dessous.
advice.tell: Si cela se reproduit, contactez {contact} en indiquant la référence ci-dessous.
advice.wait: Patientez une minute, puis réessayez.
note.groups_withheld: Votre service de connexion n’a pas transmis vos groupes, car ils sont trop nombreux. Aucune règle par groupe ne peut donc vous donner accès.
note.reference: Référence
note.needs_script: Les tableaux de bord nécessitent JavaScript.
action.sign_in: Se connecter
action.sign_in_again: Se reconnecter
action.sign_out: Se déconnecter
action.other_account: Utiliser un autre compte
action.cancel: Annuler
action.continue: Continuer
action.without_filters: Continuer sans filtres
action.retry: Réessayer
action.reload: Recharger la page
action.home: Aller à l’accueil
action.new_tab: Ouvrir dans un nouvel onglet
action.dismiss: Masquer

# The portal
portal.title: Tableaux de bord
portal.untitled: Tableau de bord
portal.search: Rechercher un tableau de bord
portal.matches: "Résultats : {count}"
portal.no_match: Aucun tableau de bord ne correspond. Essayez d’autres mots.
portal.favourites: Favoris
portal.favourite: Favori
portal.recent: Ouverts récemment
portal.pages: Vues d’ensemble
portal.all: Tous les tableaux de bord
portal.other: Autres tableaux de bord
portal.switch: Changer
portal.full_screen: Plein écran
portal.copy_link: Copier le lien
portal.copied: Copié
portal.embed: Intégrer
portal.embed_text: "Collez ceci dans une page de l’un de ces sites :"
portal.copy_code: Copier le code
portal.not_saved: L’enregistrement a échoué. Rechargez la page et réessayez.
portal.empty: Aucun tableau de bord n’a été partagé avec vous.
portal.empty_advice: Si vous en attendiez, contactez {contact}.
portal.no_account: "Vous n’avez pas encore de compte GoodData : ces tableaux de bord ne s’ouvriront pas."
portal.no_account_advice: Contactez {contact} pour associer {account} à un compte.

# The element
element.loading: Chargement…
element.unreachable: Le tableau de bord est injoignable. Nouvel essai dans un instant.
element.no_name: Ce tableau de bord n’a pas d’attribut « name ».
element.bad_params: L’attribut « params » de ce tableau de bord n’est pas du JSON valide.

# In a dashboard's frame
frame.silent: Vous ne voyez pas votre tableau de bord ?
frame.reconnecting: Le tableau de bord se reconnecte…
frame.offline: La connexion a été perdue
frame.unreachable: GoodData est injoignable
frame.check_network: Vérifiez votre réseau ou votre VPN.
frame.retrying: Cette page réessaie automatiquement.
frame.intercepted: Cette page doit être rechargée
frame.intercepted_text: Un service placé devant ce site vous demande de vous reconnecter.
frame.outage: GoodData ne fonctionne pas pour le moment
frame.outage_text: Le service qui affiche ce tableau de bord est en panne ou en maintenance.
frame.blocked: Votre navigateur bloque ce tableau de bord ici
frame.blocked_text: Ses réglages de confidentialité empêchent GoodData de fonctionner dans une autre page. Le tableau de bord fonctionne dans son propre onglet.
frame.no_permission: Vous n’avez pas l’autorisation de voir ce tableau de bord
frame.no_permission_text: Il n’a pas été partagé avec vous dans GoodData. Si vous en avez besoin, contactez {contact}.
frame.refused_text: Votre compte n’y existe peut-être pas encore, ou n’est pas configuré pour ce site. Contactez {contact}.
frame.not_allowed: GoodData n’autorise pas ses tableaux de bord sur ce site
frame.not_allowed_text: Il manque un réglage chez GoodData. Contactez {contact}.
frame.sandboxed: Cette page empêche le tableau de bord de démarrer
frame.sandboxed_text: Demandez à l’auteur de la page de retirer l’attribut « sandbox » de son cadre.
frame.ended_text: Reconnectez-vous pour voir ce tableau de bord. Vous reviendrez ensuite sur cette page.
connect.title: Connectez-vous pour voir ce tableau de bord
connect.again: Si vous avez ouvert votre session dans l’autre fenêtre, appuyez de nouveau sur le bouton.
connect.no_window: Votre navigateur a bloqué la fenêtre de connexion. Autorisez les fenêtres pop-up pour cette page, puis appuyez de nouveau sur le bouton.
connect.go_back: Fermez cette fenêtre et appuyez de nouveau sur le bouton du tableau de bord.

# Signing in and out
page.wait: Un instant
page.signing_in: Connexion en cours
page.signing_out: Déconnexion en cours
page.sign_out: Se déconnecter ?
page.sign_out_text: Votre session sera fermée dans tous les onglets de ce navigateur.
page.sign_out_site_text: Votre session sur ce site sera fermée.
page.close_tabs: Un tableau de bord ouvert dans son propre onglet peut encore fonctionner un moment. Fermez ces onglets.
page.close_browser: Sur un ordinateur partagé, fermez aussi le navigateur.
page.still_at_provider: Votre session est peut-être encore ouverte sur les autres sites de votre entreprise.
page.signed_in: Votre session est ouverte
page.signed_in_text: Fermez cet onglet et continuez dans le précédent.
page.link_shortened: Le lien était trop long et a perdu ses filtres pendant la connexion. Ouvrez-le à nouveau et il les conservera.

# A form that arrived with no session
form.title: Rien n’a encore été enregistré
form.text: "Votre session s’est terminée avant l’arrivée de ce formulaire. Gardez cet onglet ouvert : il contient encore votre saisie."
form.next: Connectez-vous dans le nouvel onglet qui s’ouvrira, puis revenez ici pour le renvoyer.
form.ready: "Votre session est ouverte : vous pouvez le renvoyer."
form.send: Renvoyer
form.by_hand: Pour le renvoyer, rechargez cette page avec le bouton du navigateur, puis confirmez.
form.copy: Une copie de votre texte

# Failures, by the cause that the log has. Those with no title of their own take one of these three.
title.account: Ce compte ne peut pas être utilisé ici
title.sign_in: La connexion n’a pas abouti
title.unavailable: Temporairement indisponible
signed_out.title: Votre session est fermée
signed_out.text: Connectez-vous pour voir ce contenu. Vous reviendrez ensuite sur cette page.
not_found.title: Cette page n’existe pas
not_found.text: Vérifiez l’adresse ou repartez de l’accueil.
embed_unknown.title: Ce tableau de bord n’existe pas
embed_unknown.text: Il a peut-être été renommé ou supprimé.
embed_denied.title: Vous n’avez pas accès à ce tableau de bord
embed_denied.text: L’accès est réservé à certaines personnes.
path_denied.title: Vous n’avez pas accès à cette page
path_denied.text: L’accès est réservé à certaines personnes.
no_gooddata_email.title: Vous n’avez pas encore de compte GoodData
no_gooddata_email.text: Vous utilisez le compte {account}, qui n’est associé à aucun compte GoodData.
no_gooddata_email.advice: Contactez {contact} pour l’associer, en indiquant la référence ci-dessous.
gooddata_refused.title: GoodData a refusé votre connexion
gooddata_refused.text: GoodData n’a pas accepté la connexion de {account}. Ce compte n’y existe peut-être pas, ou n’est pas configuré pour l’authentification unique.
gooddata_refused.advice: Contactez {contact} en indiquant la référence ci-dessous.
gooddata_unavailable.title: GoodData ne fonctionne pas pour le moment
gooddata_unavailable.text: Le service qui affiche ce tableau de bord est en panne ou en maintenance.
gooddata_busy.title: GoodData est surchargé
gooddata_busy.text: Le service demande de patienter.
gooddata_login_route.title: Connectez-vous et déconnectez-vous par le portail
gooddata_login_route.text: La connexion propre à GoodData n’est pas disponible à cette adresse.
gooddata_unreachable.title: GoodData ne répond pas
gooddata_unreachable.text: La connexion a échoué. Un redémarrage est peut-être en cours.
gooddata_timeout.title: GoodData ne répond pas
gooddata_timeout.text: La réponse a pris trop de temps. Le service est peut-être surchargé.
gooddata_overloaded.title: GoodData n’arrive plus à suivre
gooddata_overloaded.text: Trop de requêtes attendent déjà une réponse. La vôtre n’a pas été transmise.
upstream_unreachable.title: Le portail ne répond pas
upstream_unreachable.text: La connexion a échoué. Un redémarrage est peut-être en cours.
upstream_timeout.title: Le portail ne répond pas
upstream_timeout.text: La réponse a pris trop de temps. Le service est peut-être surchargé.
upstream_busy.title: Le portail est surchargé
upstream_busy.text: Trop de requêtes sont en cours.
upstream_overloaded.title: Le portail n’arrive plus à suivre
upstream_overloaded.text: Trop de requêtes attendent déjà une réponse. La vôtre n’a pas été transmise.
mint_rate.title: Trop de tableaux de bord à la fois
mint_rate.text: Vous avez ouvert trop de tableaux de bord en une minute.
mint_failed.title: Les tableaux de bord sont indisponibles
mint_failed.text: Ce site ne peut pas vous connecter à GoodData.
link_invalid.title: Ce lien de tableau de bord n’est pas valide
link_invalid.text: Rechargez la page qui le contient.
handoff_invalid.title: Le tableau de bord n’a pas pu s’ouvrir
handoff_invalid.text: Son lien a déjà servi ou a expiré, ou votre navigateur bloque les cookies.
params_too_long.title: Ce tableau de bord a trop de filtres
params_too_long.text: Avec ses filtres, son adresse peut compter jusqu’à 8 192 caractères.
path_too_long.title: Cette adresse est trop longue
path_too_long.text: Un chemin peut compter jusqu’à 8 192 caractères.
path_ambiguous.title: Cette adresse est ambiguë
path_ambiguous.text: Son chemin peut mener à plusieurs endroits.
path_ambiguous.advice: Utilisez l’adresse simple, sans points, doubles barres obliques ni séparateurs encodés.
destination_invalid.title: Déplacement ou copie impossible à cet endroit
destination_invalid.text: La destination doit être une adresse simple et complète dans la même partie de ce site.
method_not_allowed.title: Cette action est impossible ici
method_not_allowed.text: Cette adresse n’accepte pas ce type de requête.
cross_origin.title: Cette requête vient d’un autre site
cross_origin.text: Elle n’a pas été exécutée.
page_stale.title: Cela n’a pas été enregistré
page_stale.text: Quelqu’un d’autre s’est connecté depuis l’ouverture de cette page.
form_from_other_site.title: Rien n’a été enregistré
form_from_other_site.text: Ce formulaire vient d’un autre site et est arrivé sans votre session. Il n’a pas été transmis.
form_from_other_site.advice: Si ce site est censé envoyer des formulaires ici, contactez {contact}.
right_ended.title: L’opération a été interrompue
right_ended.text: Votre session ou votre accès a pris fin entre-temps.
client_stalled.title: L’envoi s’est bloqué
client_stalled.text: Vérifiez votre connexion et réessayez.
login_rate.title: Trop de connexions
login_rate.text: Trop de connexions proviennent de votre réseau.
forward_auth_misconfigured.title: Ce site n’est pas configuré correctement
forward_auth_misconfigured.text: La page que vous avez demandée n’a pas été transmise.
internal.title: Une erreur s’est produite
internal.text: Cette requête n’a pas pu aboutir.
login_stale.text: Cette connexion a déjà servi ou est restée ouverte trop longtemps, ou votre navigateur bloque les cookies.
login_too_old.text: Ce site exige une connexion récente, mais le service de connexion de votre entreprise en a utilisé une ancienne.
provider_refused.text: "Le service de connexion de votre entreprise a refusé la connexion : {detail}"
provider_unavailable.text: Le service de connexion de votre entreprise est injoignable. Réessayez dans un instant.
store_unavailable.text: Votre session ne peut pas être vérifiée pour le moment. Elle reste ouverte ; réessayez dans un instant.
token_invalid.text: La réponse du service de connexion de votre entreprise n’a pas pu être acceptée.
invalid_token.text: "Le jeton « bearer » a été refusé : {detail}."
clock_skew.text: L’horloge du service de connexion indiquait {theirs} et celle de ce site indique {ours}. L’écart ne doit pas dépasser une minute.
claim_missing.text: "Votre service de connexion n’a pas indiqué qui vous êtes : l’information {claim} manque."
identity_malformed.text: "L’information {claim} de votre compte est inutilisable : {detail}."
email_unverified.text: Votre service de connexion n’a pas vérifié l’adresse {account}. Vérifiez-la auprès de lui, puis reconnectez-vous.
not_allowed.text: Le compte {account} n’est pas autorisé à utiliser ce site.
gooddata_user_id_invalid.title: Votre compte GoodData est introuvable
gooddata_user_id_invalid.text: La connexion de {account} ne donne aucun identifiant accepté par GoodData.
