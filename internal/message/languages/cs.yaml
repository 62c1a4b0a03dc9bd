# Model-translated from en.yaml.

# Shared words
contact.default: IT oddělení
advice.ask: Pokud potřebujete přístup, kontaktujte {contact} a uveďte níže zobrazený kód.
advice.tell: Pokud se to opakuje, kontaktujte {contact} a uveďte níže zobrazený kód.
advice.wait: Počkejte minutu a zkuste to znovu.
note.groups_withheld: Přihlašovací služba nepředala vaše skupiny, protože jich máte příliš mnoho. Žádné pravidlo podle skupin vám proto nemůže dát přístup.
note.reference: Kód
note.needs_script: Dashboardy vyžadují JavaScript.
action.sign_in: Přihlásit se
action.sign_in_again: Znovu se přihlásit
action.sign_out: Odhlásit se
action.other_account: Použít jiný účet
action.cancel: Zrušit
action.continue: Pokračovat
action.without_filters: Pokračovat bez filtrů
action.retry: Zkusit znovu
action.reload: Znovu načíst stránku
action.home: Přejít na úvodní stránku
action.new_tab: Otevřít na nové kartě
action.dismiss: Skrýt

# The portal
portal.title: Dashboardy
portal.untitled: Dashboard
portal.search: Hledat dashboardy
portal.matches: "Nalezeno: {count}"
portal.no_match: Žádný dashboard neodpovídá. Zkuste jiná slova.
portal.favourites: Oblíbené
portal.favourite: Oblíbený
portal.recent: Nedávno otevřené
portal.pages: Přehledy
portal.all: Všechny dashboardy
portal.other: Další dashboardy
portal.switch: Přepnout
portal.full_screen: Celá obrazovka
portal.copy_link: Kopírovat odkaz
portal.copied: Zkopírováno
portal.embed: Vložit
portal.embed_text: "Vložte toto do stránky na jednom z těchto webů:"
portal.copy_code: Kopírovat kód
portal.not_saved: Uložení se nezdařilo. Načtěte stránku znovu a zkuste to ještě jednou.
portal.empty: Nejsou s vámi sdíleny žádné dashboardy.
portal.empty_advice: Pokud jste nějaké čekali, kontaktujte {contact}.
portal.no_account: Zatím nemáte účet GoodData, takže se tyto dashboardy neotevřou.
portal.no_account_advice: Kontaktujte {contact} a požádejte o propojení {account} s účtem.

# The element
element.loading: Načítání…
element.unreachable: Dashboard není dostupný. Za chvíli to zkusíme znovu.
element.no_name: Tomuto dashboardu chybí atribut „name“.
element.bad_params: Atribut „params“ tohoto dashboardu není platný JSON.

# In a dashboard's frame
frame.silent: Nevidíte svůj dashboard?
frame.reconnecting: Dashboard se znovu připojuje…
frame.offline: Spojení bylo přerušeno
frame.unreachable: GoodData není dostupná
frame.check_network: Zkontrolujte síť nebo VPN.
frame.retrying: Stránka to sama zkusí znovu.
frame.intercepted: Stránku je třeba znovu načíst
frame.intercepted_text: Služba před tímto webem vyžaduje, abyste se k ní znovu přihlásili.
frame.outage: GoodData právě nefunguje
frame.outage_text: Služba, která tento dashboard vykresluje, má výpadek nebo probíhá údržba.
frame.blocked: Váš prohlížeč zde tento dashboard blokuje
frame.blocked_text: Jeho nastavení soukromí brání službě GoodData fungovat uvnitř jiné stránky. Na samostatné kartě dashboard funguje.
frame.no_permission: Nemáte oprávnění zobrazit tento dashboard
frame.no_permission_text: V GoodData s vámi není sdílen. Pokud ho potřebujete, kontaktujte {contact}.
frame.refused_text: Váš účet tam možná ještě neexistuje nebo není pro tento web nastaven. Kontaktujte {contact}.
frame.not_allowed: GoodData na tomto webu své dashboardy nepovoluje
frame.not_allowed_text: V GoodData chybí nastavení. Kontaktujte {contact}.
frame.sandboxed: Tato stránka nedovoluje dashboard spustit
frame.sandboxed_text: Požádejte editora stránky, aby z rámce odebral atribut „sandbox“.
frame.ended_text: Pro zobrazení dashboardu se znovu přihlaste. Poté se sem vrátíte.
connect.title: Pro zobrazení dashboardu se přihlaste
connect.again: Pokud jste se v druhém okně přihlásili, stiskněte tlačítko ještě jednou.
connect.no_window: Prohlížeč zablokoval přihlašovací okno. Povolte pro tuto stránku vyskakovací okna a stiskněte tlačítko znovu.
connect.go_back: Zavřete toto okno a stiskněte tlačítko v dashboardu ještě jednou.

# Signing in and out
page.wait: Okamžik
page.signing_in: Probíhá přihlášení
page.signing_out: Probíhá odhlášení
page.sign_out: Odhlásit se?
page.sign_out_text: Odhlásíte se na všech kartách tohoto prohlížeče.
page.sign_out_site_text: Odhlásíte se z tohoto webu.
page.close_tabs: Dashboard otevřený na samostatné kartě může ještě chvíli fungovat. Takové karty zavřete.
page.close_browser: Na sdíleném počítači zavřete také prohlížeč.
page.still_at_provider: Na ostatních firemních webech můžete být stále přihlášeni.
page.signed_in: Jste přihlášeni
page.signed_in_text: Zavřete tuto kartu a pokračujte na té předchozí.
page.link_shortened: Odkaz byl příliš dlouhý a během přihlášení přišel o filtry. Otevřete ho ještě jednou a filtry zůstanou zachovány.

# A form that arrived with no session
form.title: Zatím se nic neuložilo
form.text: "Byli jste odhlášeni dříve, než formulář dorazil. Nechte tuto kartu otevřenou: stále obsahuje vše, co jste zadali."
form.next: Přihlaste se na kartě, která se otevře. Pak se vraťte a odešlete ho znovu.
form.ready: Nyní jste přihlášeni a můžete ho odeslat znovu.
form.send: Odeslat znovu
form.by_hand: Chcete-li ho odeslat znovu, načtěte stránku tlačítkem prohlížeče a potvrďte.
form.copy: Kopie vašeho textu

# Failures, by the cause that the log has. Those with no title of their own take one of these three.
title.account: Tento účet zde nelze použít
title.sign_in: Přihlášení se nedokončilo
title.unavailable: Dočasně nedostupné
signed_out.title: Jste odhlášeni
signed_out.text: Pro zobrazení se přihlaste. Poté se sem vrátíte.
not_found.title: Taková stránka neexistuje
not_found.text: Zkontrolujte adresu nebo začněte na úvodní stránce.
embed_unknown.title: Takový dashboard neexistuje
embed_unknown.text: Možná byl přejmenován nebo odstraněn.
embed_denied.title: K tomuto dashboardu nemáte přístup
embed_denied.text: Přístup mají jen určití lidé.
path_denied.title: K této stránce nemáte přístup
path_denied.text: Přístup mají jen určití lidé.
no_gooddata_email.title: Zatím nemáte účet GoodData
no_gooddata_email.text: Jste přihlášeni jako {account}. Tento účet není propojen s účtem GoodData.
no_gooddata_email.advice: Kontaktujte {contact}, požádejte o propojení a uveďte níže zobrazený kód.
gooddata_refused.title: GoodData odmítla vaše přihlášení
gooddata_refused.text: GoodData nepřijala přihlášení jako {account}. Účet tam možná neexistuje nebo nemá nastavené jednotné přihlášení.
gooddata_refused.advice: Kontaktujte {contact} a uveďte níže zobrazený kód.
gooddata_unavailable.title: GoodData právě nefunguje
gooddata_unavailable.text: Služba, která tento dashboard vykresluje, má výpadek nebo probíhá údržba.
gooddata_busy.title: GoodData je přetížená
gooddata_busy.text: Služba žádá o chvíli strpení.
gooddata_login_route.title: Přihlašujte a odhlašujte se přes portál
gooddata_login_route.text: Vlastní přihlášení GoodData není na této adrese k dispozici.
gooddata_unreachable.title: GoodData neodpovídá
gooddata_unreachable.text: Spojení se nezdařilo. Možná právě probíhá restart.
gooddata_timeout.title: GoodData neodpovídá
gooddata_timeout.text: Odpověď trvala příliš dlouho. Služba je možná přetížená.
gooddata_overloaded.title: GoodData nestíhá odpovídat
gooddata_overloaded.text: Na odpověď už čeká příliš mnoho požadavků. Ten váš nebyl předán.
upstream_unreachable.title: Portál neodpovídá
upstream_unreachable.text: Spojení se nezdařilo. Možná právě probíhá restart.
upstream_timeout.title: Portál neodpovídá
upstream_timeout.text: Odpověď trvala příliš dlouho. Služba je možná přetížená.
upstream_busy.title: Portál je přetížený
upstream_busy.text: Probíhá příliš mnoho požadavků.
upstream_overloaded.title: Portál nestíhá odpovídat
upstream_overloaded.text: Na odpověď už čeká příliš mnoho požadavků. Ten váš nebyl předán.
mint_rate.title: Příliš mnoho dashboardů najednou
mint_rate.text: Za poslední minutu jste otevřeli příliš mnoho dashboardů.
mint_failed.title: Dashboardy nejsou dostupné
mint_failed.text: Tento web vás nemůže přihlásit do GoodData.
link_invalid.title: Tento odkaz na dashboard není platný
link_invalid.text: Načtěte znovu stránku, na které je.
handoff_invalid.title: Dashboard se nepodařilo otevřít
handoff_invalid.text: Odkaz už byl použit nebo vypršel, případně prohlížeč blokuje cookies.
params_too_long.title: Tento dashboard má příliš mnoho filtrů
params_too_long.text: Adresa může mít včetně filtrů nejvýše 8 192 znaků.
path_too_long.title: Tato adresa je příliš dlouhá
path_too_long.text: Cesta může mít nejvýše 8 192 znaků.
path_ambiguous.title: Tato adresa je nejednoznačná
path_ambiguous.text: Její cesta může vést na různá místa.
path_ambiguous.advice: Použijte prostou adresu bez teček, zdvojených lomítek a kódovaných oddělovačů.
destination_invalid.title: Tam nelze přesouvat ani kopírovat
destination_invalid.text: Cílem musí být jedna prostá úplná adresa ve stejné části webu.
method_not_allowed.title: To zde nelze provést
method_not_allowed.text: Tato adresa takový požadavek nepřijímá.
cross_origin.title: Požadavek přišel z jiného webu
cross_origin.text: Nebyl proveden.
page_stale.title: Nic se neuložilo
page_stale.text: Od otevření té stránky se přihlásil někdo jiný.
form_from_other_site.title: Nic se neuložilo
form_from_other_site.text: Formulář přišel z jiného webu a bez vašeho přihlášení. Nebyl předán dál.
form_from_other_site.advice: Pokud sem má onen web formuláře posílat, kontaktujte {contact}.
right_ended.title: Operace byla zastavena
right_ended.text: Mezitím jste byli odhlášeni nebo jste ztratili přístup.
client_stalled.title: Nahrávání se zastavilo
client_stalled.text: Zkontrolujte připojení a zkuste to znovu.
login_rate.title: Příliš mnoho přihlášení
login_rate.text: Z vaší sítě přišlo příliš mnoho přihlášení.
forward_auth_misconfigured.title: Tento web není správně nastaven
forward_auth_misconfigured.text: Nebylo předáno, kterou stránku požadujete.
internal.title: Něco se pokazilo
internal.text: Tento požadavek se nepodařilo dokončit.
login_stale.text: Toto přihlášení už bylo použito nebo zůstalo otevřené příliš dlouho, případně prohlížeč blokuje cookies.
login_too_old.text: Tento web vyžaduje nedávné přihlášení, ale firemní přihlašovací služba použila staré.
provider_refused.text: "Firemní přihlašovací služba vás nepřihlásila: {detail}"
provider_unavailable.text: Firemní přihlašovací služba teď není dostupná. Zkuste to za chvíli.
store_unavailable.text: Vaše přihlášení teď nelze ověřit. Nebyli jste odhlášeni; zkuste to za chvíli.
token_invalid.text: Odpověď firemní přihlašovací služby nebylo možné přijmout.
invalid_token.text: "Token „bearer“ nebyl přijat: {detail}."
clock_skew.text: Hodiny přihlašovací služby ukazovaly {theirs}, hodiny tohoto webu ukazují {ours}. Smějí se lišit nejvýše o minutu.
claim_missing.text: "Přihlašovací služba nesdělila, kdo jste: chybí údaj {claim}."
identity_malformed.text: "Údaj {claim} vašeho účtu nelze použít: {detail}."
email_unverified.text: Přihlašovací služba neověřila adresu {account}. Ověřte ji tam a poté se znovu přihlaste.
not_allowed.text: Účet {account} nesmí tento web používat.
gooddata_user_id_invalid.title: Váš účet GoodData nelze určit
gooddata_user_id_invalid.text: Z přihlášení {account} nevychází ID uživatele, které by GoodData přijala.
