# Model-translated from en.yaml.

# Shared words
contact.default: die IT
advice.ask: Wenn Sie Zugriff benötigen, wenden Sie sich an {contact} und nennen Sie die Referenz unten.
advice.tell: Wenn das wieder passiert, wenden Sie sich an {contact} und nennen Sie die Referenz unten.
advice.wait: Warten Sie eine Minute und versuchen Sie es dann erneut.
note.groups_withheld: Ihr Anmeldedienst hat Ihre Gruppen nicht übermittelt, weil es zu viele sind. Deshalb kann Ihnen keine Gruppenregel Zugriff geben.
note.reference: Referenz
note.needs_script: Dashboards benötigen JavaScript.
action.sign_in: Anmelden
action.sign_in_again: Erneut anmelden
action.sign_out: Abmelden
action.other_account: Anderes Konto verwenden
action.cancel: Abbrechen
action.continue: Weiter
action.without_filters: Ohne Filter fortfahren
action.retry: Erneut versuchen
action.reload: Seite neu laden
action.home: Zur Startseite
action.new_tab: In neuem Tab öffnen
action.dismiss: Ausblenden

# The portal
portal.title: Dashboards
portal.untitled: Dashboard
portal.search: Dashboards durchsuchen
portal.matches: "Treffer: {count}"
portal.no_match: Kein Dashboard passt. Versuchen Sie weniger oder andere Wörter.
portal.favourites: Favoriten
portal.favourite: Favorit
portal.recent: Zuletzt geöffnet
portal.pages: Übersichten
portal.all: Alle Dashboards
portal.other: Weitere Dashboards
portal.switch: Wechseln
portal.full_screen: Vollbild
portal.copy_link: Link kopieren
portal.copied: Kopiert
portal.embed: Einbetten
portal.embed_text: "Fügen Sie dies in eine Seite auf einer dieser Websites ein:"
portal.copy_code: Code kopieren
portal.not_saved: Das konnte nicht gespeichert werden. Laden Sie die Seite neu und versuchen Sie es erneut.
portal.empty: Für Sie wurden keine Dashboards freigegeben.
portal.empty_advice: Wenn Sie welche erwartet haben, wenden Sie sich an {contact}.
portal.no_account: Sie haben noch kein GoodData-Konto, daher lassen sich diese Dashboards nicht öffnen.
portal.no_account_advice: Wenden Sie sich an {contact}, um {account} mit einem Konto zu verknüpfen.

# The element
element.loading: Wird geladen…
element.unreachable: Das Dashboard ist nicht erreichbar. Gleich folgt ein neuer Versuch.
element.no_name: Diesem Dashboard fehlt das Attribut „name“.
element.bad_params: Das Attribut „params“ dieses Dashboards ist kein gültiges JSON.

# In a dashboard's frame
frame.silent: Sie sehen Ihr Dashboard nicht?
frame.reconnecting: Das Dashboard verbindet sich neu…
frame.offline: Die Verbindung wurde unterbrochen
frame.unreachable: GoodData ist nicht erreichbar
frame.check_network: Prüfen Sie Ihr Netzwerk oder VPN.
frame.retrying: Diese Seite versucht es von selbst erneut.
frame.intercepted: Diese Seite muss neu geladen werden
frame.intercepted_text: Ein Dienst vor dieser Website verlangt eine erneute Anmeldung.
frame.outage: GoodData ist gerade gestört
frame.outage_text: Der Dienst, der dieses Dashboard erstellt, hat eine Störung oder wird gewartet.
frame.blocked: Ihr Browser blockiert dieses Dashboard hier
frame.blocked_text: Seine Datenschutzeinstellungen verhindern, dass GoodData innerhalb einer anderen Seite läuft. In einem eigenen Tab funktioniert das Dashboard.
frame.no_permission: Sie haben keine Berechtigung für dieses Dashboard
frame.no_permission_text: Es wurde in GoodData nicht für Sie freigegeben. Wenn Sie es benötigen, wenden Sie sich an {contact}.
frame.refused_text: Ihr Konto dort existiert vielleicht noch nicht oder ist nicht für diese Website eingerichtet. Wenden Sie sich an {contact}.
frame.not_allowed: GoodData erlaubt seine Dashboards auf dieser Website nicht
frame.not_allowed_text: Bei GoodData fehlt eine Einstellung. Wenden Sie sich an {contact}.
frame.sandboxed: Diese Seite lässt das Dashboard nicht starten
frame.sandboxed_text: Bitten Sie die Redaktion der Seite, das Attribut „sandbox“ aus dem Frame zu entfernen.
frame.ended_text: Melden Sie sich erneut an, um dieses Dashboard zu sehen. Danach kommen Sie hierher zurück.
connect.title: Melden Sie sich an, um dieses Dashboard zu sehen
connect.again: Wenn Sie sich im anderen Fenster angemeldet haben, drücken Sie die Schaltfläche noch einmal.
connect.no_window: Ihr Browser hat das Anmeldefenster blockiert. Erlauben Sie Pop-ups für diese Seite und drücken Sie die Schaltfläche erneut.
connect.go_back: Schließen Sie dieses Fenster und drücken Sie die Schaltfläche im Dashboard noch einmal.

# Signing in and out
page.wait: Einen Moment
page.signing_in: Sie werden angemeldet
page.signing_out: Sie werden abgemeldet
page.sign_out: Abmelden?
page.sign_out_text: Sie werden in allen Tabs dieses Browsers abgemeldet.
page.sign_out_site_text: Sie werden von dieser Website abgemeldet.
page.close_tabs: Ein Dashboard, das Sie in einem eigenen Tab geöffnet haben, kann noch eine Weile funktionieren. Schließen Sie solche Tabs.
page.close_browser: Schließen Sie an einem gemeinsam genutzten Computer auch den Browser.
page.still_at_provider: Bei anderen Websites Ihres Unternehmens sind Sie möglicherweise noch angemeldet.
page.signed_in: Sie sind angemeldet
page.signed_in_text: Schließen Sie diesen Tab und machen Sie im vorherigen weiter.
page.link_shortened: Der Link war zu lang und hat bei der Anmeldung seine Filter verloren. Öffnen Sie ihn noch einmal, dann bleiben sie erhalten.

# A form that arrived with no session
form.title: Es wurde noch nichts gespeichert
form.text: "Sie wurden abgemeldet, bevor dieses Formular ankam. Lassen Sie diesen Tab offen: Er enthält noch alle Ihre Eingaben."
form.next: Melden Sie sich an; dazu öffnet sich ein weiterer Tab. Kommen Sie dann zurück und senden Sie es erneut.
form.ready: Sie sind jetzt angemeldet und können es erneut senden.
form.send: Erneut senden
form.by_hand: Um es erneut zu senden, laden Sie diese Seite mit der Schaltfläche des Browsers neu und bestätigen Sie.
form.copy: Eine Kopie Ihres Textes

# Failures, by the cause that the log has. Those with no title of their own take one of these three.
title.account: Dieses Konto kann hier nicht verwendet werden
title.sign_in: Die Anmeldung wurde nicht abgeschlossen
title.unavailable: Vorübergehend nicht verfügbar
signed_out.title: Sie sind abgemeldet
signed_out.text: Melden Sie sich an, um dies zu sehen. Danach kommen Sie hierher zurück.
not_found.title: Diese Seite gibt es nicht
not_found.text: Prüfen Sie die Adresse oder beginnen Sie auf der Startseite.
embed_unknown.title: Dieses Dashboard gibt es nicht
embed_unknown.text: Es wurde vielleicht umbenannt oder entfernt.
embed_denied.title: Sie haben keinen Zugriff auf dieses Dashboard
embed_denied.text: Der Zugriff ist auf bestimmte Personen beschränkt.
path_denied.title: Sie haben keinen Zugriff auf diese Seite
path_denied.text: Der Zugriff ist auf bestimmte Personen beschränkt.
no_gooddata_email.title: Sie haben noch kein GoodData-Konto
no_gooddata_email.text: Sie sind als {account} angemeldet. Dieses Konto ist mit keinem GoodData-Konto verknüpft.
no_gooddata_email.advice: Wenden Sie sich für die Verknüpfung an {contact} und nennen Sie die Referenz unten.
gooddata_refused.title: GoodData hat Ihre Anmeldung abgelehnt
gooddata_refused.text: GoodData hat die Anmeldung als {account} nicht angenommen. Das Konto existiert dort vielleicht nicht oder ist nicht für Single Sign-on eingerichtet.
gooddata_refused.advice: Wenden Sie sich an {contact} und nennen Sie die Referenz unten.
gooddata_unavailable.title: GoodData ist gerade gestört
gooddata_unavailable.text: Der Dienst, der dieses Dashboard erstellt, hat eine Störung oder wird gewartet.
gooddata_busy.title: GoodData ist ausgelastet
gooddata_busy.text: Der Dienst bittet um etwas Geduld.
gooddata_login_route.title: Melden Sie sich über das Portal an und ab
gooddata_login_route.text: Die Anmeldung von GoodData steht unter dieser Adresse nicht zur Verfügung.
gooddata_unreachable.title: GoodData antwortet nicht
gooddata_unreachable.text: Es kam keine Verbindung zustande. Vielleicht läuft gerade ein Neustart.
gooddata_timeout.title: GoodData antwortet nicht
gooddata_timeout.text: Die Antwort hat zu lange gedauert. Vielleicht ist der Dienst ausgelastet.
gooddata_overloaded.title: GoodData kommt nicht nach
gooddata_overloaded.text: Zu viele Anfragen warten bereits auf eine Antwort. Ihre wurde nicht weitergeleitet.
upstream_unreachable.title: Das Portal antwortet nicht
upstream_unreachable.text: Es kam keine Verbindung zustande. Vielleicht läuft gerade ein Neustart.
upstream_timeout.title: Das Portal antwortet nicht
upstream_timeout.text: Die Antwort hat zu lange gedauert. Vielleicht ist der Dienst ausgelastet.
upstream_busy.title: Das Portal ist ausgelastet
upstream_busy.text: Es laufen zu viele Anfragen.
upstream_overloaded.title: Das Portal kommt nicht nach
upstream_overloaded.text: Zu viele Anfragen warten bereits auf eine Antwort. Ihre wurde nicht weitergeleitet.
mint_rate.title: Zu viele Dashboards auf einmal
mint_rate.text: Sie haben in der letzten Minute zu viele Dashboards geöffnet.
mint_failed.title: Dashboards sind nicht verfügbar
mint_failed.text: Diese Website kann Sie nicht bei GoodData anmelden.
link_invalid.title: Dieser Dashboard-Link ist ungültig
link_invalid.text: Laden Sie die Seite neu, auf der er steht.
handoff_invalid.title: Das Dashboard konnte nicht geöffnet werden
handoff_invalid.text: Der Link wurde schon verwendet oder ist abgelaufen, oder Ihr Browser blockiert Cookies.
params_too_long.title: Dieses Dashboard hat zu viele Filter
params_too_long.text: Mit den Filtern darf die Adresse höchstens 8.192 Zeichen haben.
path_too_long.title: Diese Adresse ist zu lang
path_too_long.text: Ein Pfad darf höchstens 8.192 Zeichen haben.
path_ambiguous.title: Diese Adresse ist mehrdeutig
path_ambiguous.text: Ihr Pfad kann je nach Lesart zu verschiedenen Zielen führen.
path_ambiguous.advice: Verwenden Sie die einfache Adresse ohne Punkte, doppelte Schrägstriche oder kodierte Trennzeichen.
destination_invalid.title: Dorthin kann nicht verschoben oder kopiert werden
destination_invalid.text: Das Ziel muss eine einfache, vollständige Adresse im selben Bereich dieser Website sein.
method_not_allowed.title: Das ist hier nicht möglich
method_not_allowed.text: Diese Adresse nimmt diese Art von Anfrage nicht an.
cross_origin.title: Diese Anfrage kam von einer anderen Website
cross_origin.text: Sie wurde nicht ausgeführt.
page_stale.title: Das wurde nicht gespeichert
page_stale.text: Seit diese Seite geöffnet wurde, hat sich jemand anderes angemeldet.
form_from_other_site.title: Es wurde nichts gespeichert
form_from_other_site.text: Das Formular kam von einer anderen Website und ohne Ihre Anmeldung an. Es wurde nicht weitergeleitet.
form_from_other_site.advice: Wenn jene Website Formulare hierher senden soll, wenden Sie sich an {contact}.
right_ended.title: Der Vorgang wurde abgebrochen
right_ended.text: Sie wurden währenddessen abgemeldet oder haben den Zugriff verloren.
client_stalled.title: Das Hochladen ist ins Stocken geraten
client_stalled.text: Prüfen Sie Ihre Verbindung und versuchen Sie es erneut.
login_rate.title: Zu viele Anmeldungen
login_rate.text: Aus Ihrem Netzwerk kamen zu viele Anmeldungen.
forward_auth_misconfigured.title: Diese Website ist nicht richtig eingerichtet
forward_auth_misconfigured.text: Es wurde nicht übermittelt, welche Seite Sie aufgerufen haben.
internal.title: Etwas ist schiefgelaufen
internal.text: Diese Anfrage konnte nicht abgeschlossen werden.
login_stale.text: Diese Anmeldung wurde schon verwendet oder stand zu lange offen, oder Ihr Browser blockiert Cookies.
login_too_old.text: Diese Website verlangt eine frische Anmeldung, der Anmeldedienst Ihres Unternehmens hat aber eine alte verwendet.
provider_refused.text: "Der Anmeldedienst Ihres Unternehmens hat Sie nicht angemeldet: {detail}"
provider_unavailable.text: Der Anmeldedienst Ihres Unternehmens ist gerade nicht erreichbar. Versuchen Sie es gleich noch einmal.
store_unavailable.text: Ihre Anmeldung lässt sich gerade nicht prüfen. Sie wurden nicht abgemeldet; versuchen Sie es gleich noch einmal.
token_invalid.text: Die Antwort des Anmeldedienstes Ihres Unternehmens konnte nicht angenommen werden.
invalid_token.text: "Das Bearer-Token wurde nicht angenommen: {detail}."
clock_skew.text: Die Uhr des Anmeldedienstes zeigte {theirs}, die dieser Website zeigt {ours}. Sie dürfen höchstens eine Minute abweichen.
claim_missing.text: "Ihr Anmeldedienst hat nicht mitgeteilt, wer Sie sind: Die Angabe {claim} fehlt."
identity_malformed.text: "Die Angabe {claim} Ihres Kontos ist nicht verwendbar: {detail}."
email_unverified.text: Ihr Anmeldedienst hat die Adresse {account} nicht bestätigt. Bestätigen Sie sie dort und melden Sie sich dann erneut an.
not_allowed.text: Das Konto {account} darf diese Website nicht nutzen.
gooddata_user_id_invalid.title: Ihr GoodData-Konto lässt sich nicht ermitteln
gooddata_user_id_invalid.text: Aus der Anmeldung von {account} ergibt sich keine Benutzer-ID, die GoodData annimmt.
