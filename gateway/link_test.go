package gateway_test

import (
	"cmp"
	"compress/gzip"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const rewriting = "upstreams: [{url: $UPSTREAM, rewrite_embeds: true}]"

func serveHTML(r *rig.Rig, page string) {
	r.Upstream(func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("ETag", `"v1"`)
		http.ServeContent(w, req, cmp.Or(req.FormValue("name"), "page.html"), time.Unix(1e9, 0), strings.NewReader(r.Expand(page)))
	})
}

func TestWhichIframesAreRewritten(t *testing.T) {
	r := rig.Start(t, rewriting)
	c := r.SignedIn("ben")
	host := strings.TrimPrefix(r.SimServer.URL, "http://")
	const login, pixel = "$SIM/gdc/account/customerlogin?", "/dashboard.html#project=/p&dashboard=/d"
	for src, want := range map[string]string{
		"$SIM/dashboard.html#project=/p&amp;dashboard=/d":                          pixel,
		" //" + host + "/dashboard.html#project=/p\n&dashboard=/d ":                pixel,
		"HTTPS://" + host + "/report.html?a=1&copy=caf\xe9":                        "/report.html?a=1&copy=caf%E9",
		login + "sessionId=old%zz&amp;targetURL=" + url.QueryEscape(pixel):         pixel,
		login + "sessionId=old&serverURL=x&targetURL=" + pixel:                     pixel,
		login + "targetURL=" + pixel + "&sessionId=old&serverURL=x":                pixel,
		login + "sessionId=old&targetUrl=" + url.QueryEscape(r.SimServer.URL+"/a"): "/a",

		login + "sessionId=old&targetURL=https://other.example/": "", login + "targetURL=//other.example": "",
		"https://other.example/?u=$SIM/": "", "$SIM@other.example/": "", "$IDP/dashboard.html": "", "/local": "", "$SIM//other.example": "",
	} {
		serveHTML(r, `<iframe src="`+src+`"></iframe>`)
		page := c.Open("/")
		if want == "" {
			Equal(t, "unchanged", page.Text, r.Expand(`<iframe src="`+src+`"></iframe>`))
			continue
		}
		Lacks(t, page.Text, "sessionId")
		c.Submit(c.Open(page.Find(`src="([^"]*)"`)).Want(200))
		logins := r.Sim.Logins()
		last := logins[len(logins)-1]
		Equal(t, src, []string{last.Email, last.Target, last.Refusal}, []string{rig.Ben, want, ""})
	}
}

func TestALinkCannotBeBent(t *testing.T) {
	r := rig.Start(t, rewriting, someRules)
	ada, ben := r.SignedIn("ada"), r.SignedIn("ben")
	serveHTML(r, `<iframe src="$SIM/dashboard.html#hr">`)
	link := ada.Open("/hr/page").Find(`src="([^"]*)"`)
	ada.Post(link, nil).Want(200)
	ben.Open(link).Want(403, "You do not have access") // the page's rule goes with its link
	r.Client().Post(link, nil).Want(401)
	for name, value := range map[string]string{"target": "/other", "page": "/public/", "sig": ""} {
		bent := Must(url.Parse(link))
		query := bent.Query()
		query.Set(name, value)
		bent.RawQuery = query.Encode()
		ada.Open(bent.String()).Want(403, "not valid")
	}

	serveHTML(r, `<iframe src="$SIM`+rig.FinanceTarget+`">`)
	link = r.Client().Open("/public/").Find(`src="([^"]*)"`)
	ben.Open(link).Want(403) // the embed with that target has an allow
	r.Reload("session: {secret: new-$SESSION_SECRET, old_secrets: [$SESSION_SECRET]}")
	ada.Open(link).Want(200, `title="Finance"`)
}

// openLink opens the embed that an iframe with that target becomes.
func openLink(r *rig.Rig, c *rig.Client, target string) rig.Reply {
	serveHTML(r, `<iframe src="$SIM`+target+`">`)
	return c.Open(c.Open("/").Find(`src="([^"]*)"`))
}

func TestAnEmbedsAllowHoldsInAnySpelling(t *testing.T) {
	for product, targets := range map[string][]string{
		"": {
			rig.FinanceTarget + "&showNavigation=false",
			"/dashboard.html?label.city=Brno#tab=2&dashboard=%2Fgdc%2Fmd%2FW%2Fobj%2Fidentifier%3Afinance&project=/gdc/projects/W",
			"/gdc/account/customerlogin?targetURL=" + url.QueryEscape(rig.FinanceTarget+"&tab=2"),
		},
		rig.Cloud: {
			"/dashboards/embedded/#/workspace/W/dashboard/finance?showNavigation=false",
			"/dashboards/embedded/#/project/W/dashboard/%66inance/tab/2",
		},
	} {
		r := rig.Start(t, rewriting, product)
		ada, ben := r.SignedIn("ada"), r.SignedIn("ben")
		for _, target := range targets {
			openLink(r, ben, target).Want(403)
			openLink(r, ada, target).Want(200, `title="Finance"`)
			openLink(r, ben, strings.Replace(target, "inance", "inances", 1)).Want(200)
		}
	}
}

func TestSeveralEmbedsOfOneDashboard(t *testing.T) {
	const overview, pay = rig.SalesTarget, rig.SalesTarget + "/tab/pay"
	r := rig.Start(t, rewriting, "embeds: {pay: {target: '"+pay+"', allow: {groups: finance}}, pay-hr: {target: '"+pay+"', allow: {groups: hr}}}")
	ada, ben := r.SignedIn("ada"), r.SignedIn("ben")
	for target, forBen := range map[string]int{overview: 200, pay: 403, pay + "?showNavigation=false": 403, overview + "?a=b": 403} {
		openLink(r, ben, target).Want(forBen)
		openLink(r, ada, target).Want(200)
	}
}

func TestRewritingKeepsHTTPRight(t *testing.T) {
	r := rig.Start(t, rewriting)
	c := r.SignedIn("ada")
	const page = `<p>Hello<iframe src="$SIM/dashboard.html"></iframe>`
	serveHTML(r, page)
	navigate := func(headers ...string) rig.Reply { return c.Get("/", append(headers, "Sec-Fetch-Dest", "document")...) }
	whole := navigate().Want(200, "/_gateway/link?")
	tag := whole.Header.Get("ETag")
	Contains(t, tag, `W/"v1.`)
	Equal(t, "stale headers", whole.Header.Get("Accept-Ranges")+whole.Header.Get("Last-Modified"), "")
	Equal(t, "a 304's ETag", navigate("If-None-Match", tag).Want(304).Header.Get("ETag"), tag)
	navigate("If-None-Match", `"v1"`).Want(200)
	navigate("If-Modified-Since", time.Now().UTC().Format(http.TimeFormat)).Want(200)
	Equal(t, "a range", navigate("Range", "bytes=0-4").Want(200).Text, whole.Text)
	head := c.Send(c.Request("HEAD", "/", nil))
	Equal(t, "HEAD", []string{head.Header.Get("ETag"), head.Header.Get("Content-Length")}, []string{tag, ""})

	text := c.Get("/?name=page.txt")
	Equal(t, "another type", []string{text.Text, text.Header.Get("ETag")}, []string{r.Expand(page), `"v1"`})
	c.Get("/?name=page.txt", "If-None-Match", `"v1"`).Want(304)
	c.Get("/?name=page.txt", "Range", "bytes=0-4").Want(206)

	r.Reload("session: {secret: new-$SESSION_SECRET, old_secrets: [$SESSION_SECRET]}")
	again := navigate("If-None-Match", tag).Want(200) // its links are signed anew

	next := make(chan struct{})
	r.Upstream(func(w http.ResponseWriter, req *http.Request) {
		Equal(t, "encodings offered", req.Header.Get("Accept-Encoding"), "gzip")
		w.Header().Set("Content-Type", "text/html")
		w.Header().Set("Content-Encoding", "gzip")
		z := gzip.NewWriter(w)
		Must(io.WriteString(z, r.Expand(page)[:20]))
		Check(t, z.Flush())
		w.(http.Flusher).Flush()
		<-next
		Must(io.WriteString(z, r.Expand(page)[20:]))
		Check(t, z.Close())
	})
	response := Must(c.Do(c.Request("GET", "/", nil, "Accept-Encoding", "gzip, br, zstd")))
	defer func() { _ = response.Body.Close() }()
	z, early := Must(gzip.NewReader(response.Body)), make([]byte, len("<p>Hello"))
	Must(io.ReadFull(z, early)) // before the portal has finished
	close(next)
	Equal(t, "the page", string(early)+string(Must(io.ReadAll(z))), again.Text)
}

func gzipOf(text string) string {
	var packed strings.Builder
	z := gzip.NewWriter(&packed)
	_, _ = z.Write([]byte(text))
	_ = z.Close()
	return packed.String()
}

func gunzip(packed string) string {
	return string(Must(io.ReadAll(Must(gzip.NewReader(strings.NewReader(packed))))))
}

func TestEachPersonGetsTheirOwnPageHoweverOftenItComes(t *testing.T) {
	r := rig.Start(t, rewriting, someRules)
	frame := r.Expand(`<iframe src="$SIM/dashboard.html"></iframe>`)
	r.Upstream(func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		w.Header().Set("Content-Encoding", "gzip")
		w.Header().Set("ETag", `"the same for all"`)
		Must(io.WriteString(w, gzipOf(req.Header.Get("X-Forwarded-Email")+req.FormValue("more"))))
	})
	people := map[string]*rig.Client{rig.Ada: r.SignedIn("ada"), rig.Ben: r.SignedIn("ben")}
	for range 3 {
		for email, c := range people {
			for _, path := range []string{"/one", "/two"} {
				Contains(t, gunzip(c.Get(path+"?more="+url.QueryEscape(frame), "Accept-Encoding", "gzip").Text), email+"<iframe", "page="+url.QueryEscape(path)+"&")
			}
			for _, more := range []string{"", `<iframe src="/local"></iframe>`} {
				Equal(t, "the portal's own bytes", c.Get("/one?more="+url.QueryEscape(more), "Accept-Encoding", "gzip").Text, gzipOf(email+more))
			}
		}
	}
}
