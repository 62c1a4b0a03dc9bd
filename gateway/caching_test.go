package gateway_test

import (
	"net/http"
	"strconv"
	"testing"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

var sharedCacheHeaders = []string{"X-Accel-Expires", "Surrogate-Control", "Edge-Control", "Cdn-Cache-Control", "Cloudflare-Cdn-Cache-Control"}

func TestWhatMayBeCached(t *testing.T) {
	r := rig.Start(t, rig.Proxied, someRules)
	c := r.SignedIn("ada")
	const hour, year = "max-age=3600", `public, max-age=31536000, s-maxage=60, immutable, private="Set-Cookie"`
	for _, row := range []struct {
		path, destination       string
		status                  int
		contentType, said, want string
	}{
		{"/hr/pay.html", "document", 200, "text/html", "", "no-store"},
		{"/hr/pay.pdf", "", 200, "application/pdf", hour, "no-store"},
		{"/me.json", "empty", 200, "application/json", "private, no-cache, no-transform", "no-store, no-transform"},
		{"/me.json", "empty", 304, "", hour, "no-store"},
		{"/moved.png", "image", 301, "image/png", hour, "no-store"},
		{"/hr/scan.png", "document", 200, "image/png", hour, "no-store"},
		{"/hr/page.png", "image", 200, "text/html", hour, "no-store"},
		{"/hr/app.js", "script", 200, "text/javascript", year, "private, max-age=31536000, immutable"},
		{"/hr/app.js", "", 304, "", year, "private, max-age=31536000, immutable"},
		{"/css.php", "style", 304, "", hour, "private, max-age=3600"},
		{"/font", "font", 200, "application/octet-stream", hour, "private, max-age=3600"},
		{"/film.mp4", "video", 206, "video/mp4", hour, "private, max-age=3600"},
		{"/logo.png", "image", 200, "image/png", "", "private"},
		{"/hr/scan.png", "image", 200, "image/png", "", "private, no-cache"},
		{"/HR/scan.png", "image", 200, "image/png", `No-Cache="X"`, "private, no-cache"},
		{"/user.js", "script", 200, "text/javascript", "no-store", "private, no-store"},
		{"/public/news.html", "document", 200, "text/html", year, year},
	} {
		r.Upstream(func(w http.ResponseWriter, _ *http.Request) {
			h := w.Header()
			h["Content-Type"], h["Vary"] = []string{row.contentType}, []string{"Accept-Encoding"}
			if row.said != "" {
				h.Set("Cache-Control", row.said)
			}
			for _, name := range sharedCacheHeaders {
				h.Set(name, "3600")
			}
			w.WriteHeader(row.status)
		})
		h := c.Get(row.path, "Sec-Fetch-Dest", row.destination).Want(row.status).Header
		what, isPublic := row.path+" "+strconv.Itoa(row.status), row.want == row.said
		Equal(t, what, h["Cache-Control"], []string{row.want})
		for _, name := range sharedCacheHeaders {
			Equal(t, what+" has "+name, h[name] != nil, isPublic)
		}
		Equal(t, what+" is kept for pages alone", h.Get("Vary") == "Accept-Encoding, Sec-Fetch-Dest", row.want[:7] == "private")
	}
}

func TestGoodDatasRepliesStayOutOfSharedCaches(t *testing.T) {
	f := startFirstParty(t)
	f.on(whoAmI, func(w http.ResponseWriter, _ *http.Request, _ int64) bool {
		w.Header().Set("X-Accel-Expires", "3600")
		return false
	})
	Equal(t, "X-Accel-Expires", f.gooddata.Get(whoAmI).Want(200).Header.Get("X-Accel-Expires"), "")
	Equal(t, "a dashboard in a tab of its own", f.gooddata.Open("/dashboard.html").Want(200).Header.Get("Cache-Control"), "no-store")
}
