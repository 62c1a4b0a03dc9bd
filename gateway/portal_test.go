package gateway_test

import (
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// listed returns the headings and the titles on a home page, in their order.
func listed(page rig.Reply) string {
	var names []string
	for _, match := range regexp.MustCompile(`<h2>([^<]*)</h2>|<h3>([^<]*)</h3>|<li><a href="[^"]*">([^<]+)</a>`).FindAllStringSubmatch(page.Want(200).Shown(), -1) {
		names = append(names, strings.Join(match[1:], "")+map[bool]string{true: ":"}[match[1] != ""])
	}
	return strings.Join(names, " ")
}

func TestSectionsFollowTheConfigsOrder(t *testing.T) {
	r := rig.Start(t, `embeds:
  a: {target: /a, section: Zoo}
  b: {target: /b, section: Ants, allow: {groups: [finance]}}
  c: {target: /c, section: {en: Zoo, de: Tierpark}, title: {de: Zeh, en: Cee}}`)
	Equal(t, "Ada's", listed(r.SignedIn("ada").Open("/")), "Favourites: Zoo: a Cee Ants: b Other dashboards: Finance Sales")
	Equal(t, "Ben's, in German", listed(r.SignedIn("ben").Get("/", "Accept-Language", "de-DE")), "Favoriten: Tierpark: a Zeh Weitere Dashboards: Sales")
}

func TestASingleDashboardIsTheHomePage(t *testing.T) {
	r := rig.Start(t, "embeds: {sales: {params: [tab]}}")
	ben := r.SignedIn("ben")
	Lacks(t, ben.Open("/?tab=2").Want(200, `<gooddata-embed name="sales" params="tab=2"`).Text, "switcher", "Finance")
	r.Write("look/portal.html", "The site's own list")
	r.Reload("portal: {templates_dir: look}")
	ben.Open("/").Want(200, "The site's own list")
}

func TestFavouritesAndRecentBelongToThePerson(t *testing.T) {
	r := rig.Start(t, "{embeds: {other: {target: /o}}, portal: {pages: {sales: {title: Both, embeds: [sales, finance]}}}}")
	const all = "Overviews: Both All dashboards: "
	c, star := r.SignedIn("ada"), url.Values{"favourite": {"true"}}
	for _, path := range []string{"sales", "finance", "pages/sales", "finance"} {
		c.Open("/_gateway/portal/" + path).Want(200)
	}
	c.Get("/_gateway/portal/other", "Sec-Purpose", "prefetch").Want(200)
	c.Post("/_gateway/portal/finance", star).Want(200)
	c.Post("/_gateway/portal/pages/sales", star, "Accept", "text/html").Want(303)
	c.Post("/_gateway/portal/sales", star, "Sec-Fetch-Site", "cross-site").Want(403)
	c.Post("/_gateway/portal/none", star).Want(404)
	const adas = "Favourites: Both Finance Recently opened: Finance Both Sales " + all + "Finance other Sales"
	Equal(t, "Ada's", listed(c.Open("/")), adas)

	c.SignIn("ben")
	c.Post("/_gateway/portal/finance", star).Want(403)
	Equal(t, "Ben's, at the same browser", listed(c.Open("/")), "Favourites: "+all+"other Sales")

	r.Reload("session: {secret: new-$SESSION_SECRET}")
	c = r.SignedIn("ada")
	Equal(t, "Ada's, at another browser and under another secret", listed(c.Open("/")), adas)
	c.Post("/_gateway/portal/pages/sales", url.Values{"favourite": {"false"}}).Want(200)
	r.Reload("embeds: {finance: {allow: {groups: [board]}}}")
	Equal(t, "once she has lost a right", listed(c.Open("/")), "Favourites: Recently opened: Both Sales "+all+"other Sales")
}

func TestPagesFollowAcceptLanguage(t *testing.T) {
	r := rig.Start(t, "portal: {title: {en: Figures, ja: 数字}}")
	c := r.SignedIn("ben")
	for path, want := range map[string]string{
		"portal/sales": "全画面表示", "embed/sales": "GoodDataに接続できません", "embed/finance": "IT部門にお問い合わせください", "logout": "キャンセル", "none": "ページが見つかりません",
	} {
		page := c.Get("/_gateway/"+path, "Accept-Language", "ja", "Accept", "text/html")
		Contains(t, page.Text, want, `lang="ja"`, "数字")
	}
	script := c.Get("/_gateway/embed.js", "Accept-Language", "cs").Want(200, "Načítání")
	Contains(t, script.Header.Get("Vary"), "Accept-Language")
	c.Get("/_gateway/embed.js", "Accept-Language", "fr", "If-None-Match", script.Header.Get("ETag")).Want(200, "Chargement")

	r.Provider.SetAccount("x", "", claims{"email": "x@example.com", "email_verified": false})
	c.Get(c.Choose(c.Open("/_gateway/login?switch").To(), "x"), "Accept-Language", "de", "Accept", "text/html").Want(403, "die Adresse x@example.com nicht bestätigt", "Anderes Konto")
	Contains(t, r.Log.String(), `"cause":"email_unverified"`, "has not verified the address x@example.com")

	r.Reload("portal: {language: es}")
	c.Get("/_gateway/none", "Accept-Language", "ja").Want(404, "Esta página no existe")
	r.Configure("portal: {language: pl}")
	WantError(t, r.Server.Reload(), "portal.language", "add messages.pl.yaml")
	r.Configure("portal: {language: null, title: {german: Zahlen}}")
	WantError(t, r.Server.Reload(), "portal.title.german", "not a language's code")
}

func TestASitesOwnMessages(t *testing.T) {
	r := rig.Start(t)
	c := r.Client()
	for encoding, saved := range AsSaved("# ours\nnot_found.title: \"Nie ma <b>takiej</b> strony, {contact} może pomóc\"\nnot_fund.text: x\n") {
		r.Write("look/messages.pl.yaml", string(saved))
		r.Reload("portal: {templates_dir: look}")
		page := c.Get("/_gateway/none", "Accept-Language", "pl").Want(404, "Nie ma <b>takiej</b> strony, IT może pomóc", "Check the address")
		Equal(t, encoding+": markup", strings.Contains(page.Text, "<b>"), false)
	}
	Contains(t, r.Log.String(), "messages.pl.yaml:3", "did you mean not_found.text?", "messages are missing, and will be in English")

	r.Write("look/messages.en.yaml", "not_found.title: Lost")
	r.Reload()
	c.Get("/_gateway/none").Want(404, "Lost")
	c.Get("/_gateway/none", "Accept-Language", "de").Want(404, "Diese Seite gibt es nicht")
	for text, want := range map[string]string{
		"not_found.title: Ask {helpdesk}":  "messages.en.yaml:1: not_found.title has no {helpdesk}",
		"not_found.title: {contact}":       "is not a line of text",
		"not_found.title: Lost: try again": "not valid YAML",
		"not_found.title: caf\xe9":         "save it as UTF-8",
	} {
		r.Write("look/messages.en.yaml", text)
		WantError(t, r.Server.Reload(), want, "hint:")
	}
}

func TestTheContactIsALink(t *testing.T) {
	r := rig.Start(t)
	c := r.SignedIn("ben")
	for contact, want := range map[string]string{
		"it@example.com":                        `<a href="mailto:it@example.com" target="_blank" rel="noopener">it@example.com</a> and`,
		"the desk at https://help.example/?a&b": `the desk at <a href="https://help.example/?a&amp;b" `,
		"javascript:alert(1) <b>":               "ask javascript:alert(1) &lt;b&gt; and",
	} {
		r.Reload("portal: {contact: '" + contact + "'}")
		Contains(t, c.Open("/_gateway/portal/finance").Text, want)
	}
}

func TestSigningOutCanBeCancelled(t *testing.T) {
	r := rig.Start(t)
	for referer, want := range map[string]string{r.URL + "/news?a=1": "/news?a=1", "https://other.example/news": "/", "": "/"} {
		Equal(t, referer, r.SignedIn("ada").Get("/_gateway/logout", "Referer", referer).Find(`href="([^"]*)">Cancel`), want)
	}
}
