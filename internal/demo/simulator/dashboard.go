package simulator

import (
	"embed"
	"fmt"
	"html"
	"net/http"
)

//go:embed assets
var assets embed.FS

// dashboardRoutes serves the sample dashboard at each kind of target. Like
// GoodData's pages it is static, and gets its data from /gdc with the TT.
// The routes under /gdc/simulator are the simulator's own.
func (s *Simulator) dashboardRoutes() {
	for _, target := range []string{"/dashboard.html", "/reportWidget.html", "/dashboards/embedded/", "/analyze/embedded/"} {
		s.mux.HandleFunc("GET "+target, func(w http.ResponseWriter, r *http.Request) {
			http.ServeFileFS(w, r, assets, "assets/dashboard.html")
		})
	}
	s.mux.HandleFunc("GET /assets/", serveAsset)
	s.mux.HandleFunc("GET /login-error", func(w http.ResponseWriter, r *http.Request) {
		_, _ = fmt.Fprintf(w, `<!doctype html><title>Login refused</title><link rel="stylesheet" href="/assets/dashboard.css">`+
			`<h1>The GoodData simulator refused this login</h1><p>%s</p>`, html.EscapeString(r.FormValue("reason")))
	})
	s.handle("/gdc/simulator/session", func(w http.ResponseWriter, _ *http.Request, in *session) {
		reply(w, http.StatusOK, object{"email": in.user.Login, "secondsLeft": int(in.ends.Sub(s.o.Now()).Seconds())})
	})
}

func serveAsset(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "public, max-age=3600")
	http.FileServerFS(assets).ServeHTTP(w, r)
}
