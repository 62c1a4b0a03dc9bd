package demo

import (
	"cmp"
	"embed"
	"html/template"
	"net/http"
	"strconv"

	"github.com/embedgate/embedgate/internal/demo/simulator"
)

//go:embed intranet
var intranetFiles embed.FS

// outagePath is the page of the switch that takes the simulator down. It is public, so that it needs no sign-in.
const outagePath = "/public/outage"

// intranet is a portal that knows nothing of OIDC or PGP.
func intranet(st *stage) http.Handler {
	page := template.Must(template.ParseFS(intranetFiles, "intranet/page.html"))
	mux := http.NewServeMux()
	for _, path := range []string{"/{$}", "/iframe", "/element", "/unchanged", "/regions", "/finance/", "/public/", outagePath} {
		mux.HandleFunc("GET "+path, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", "text/html; charset=utf-8")
			w.Header().Set("Content-Security-Policy", "default-src 'self'")
			_ = page.Execute(w, map[string]any{"Page": path, "GoodData": st.GoodData, "Cloud": st.Cloud, "OtherSite": st.OtherSite,
				"Header": r.Header, "Region": cmp.Or(r.FormValue("name"), "Americas"), "Down": st.sim.IsDown(), "OutagePath": outagePath})
		})
	}
	mux.Handle("POST "+outagePath, http.NewCrossOriginProtection().Handler(outageSwitch(st.sim)))
	mux.HandleFunc("GET /public/static/{name}", func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, intranetFiles, "intranet/"+r.PathValue("name"))
	})
	return mux
}

// outageSwitch takes the simulator down, or brings it up, as the form's field "down" says.
func outageSwitch(sim *simulator.Simulator) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		down, err := strconv.ParseBool(r.PostFormValue("down"))
		if err != nil {
			http.Error(w, `the field "down" must be true or false`, http.StatusBadRequest)
			return
		}
		sim.SetDown(down)
		http.Redirect(w, r, outagePath, http.StatusSeeOther)
	}
}

// otherSite is a hosted wiki, which the gateway does not stand in front of.
func otherSite(publicURL string) http.Handler {
	page := template.Must(template.ParseFS(intranetFiles, "intranet/other-site.html"))
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) { _ = page.Execute(w, publicURL) })
	mux.HandleFunc("GET /intranet.css", func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, intranetFiles, "intranet/intranet.css")
	})
	return mux
}
