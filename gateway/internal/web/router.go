package web

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
)

const (
	// MaxPath is for every request.
	MaxPath = 8 << 10
	// maxBody is for the gateway's own routes. Proxied bodies have no cap.
	maxBody = 64 << 10
)

// Handler answers a request, or returns why it did not.
type Handler func(*Exchange) error

// Router serves the gateway's own routes on one hostname.
type Router struct {
	env        *Env
	prefix     string
	mux        *http.ServeMux
	sameOrigin *http.CrossOriginProtection
	onError    func(*Exchange, error)
}

// NewRouter returns a router that has only the assets. onError gets what each handler returns, nil included.
func (e *Env) NewRouter(onError func(*Exchange, error)) *Router {
	r := &Router{e, e.Prefix() + "/", http.NewServeMux(), http.NewCrossOriginProtection(), onError}
	_ = r.sameOrigin.AddTrustedOrigin(e.Config.Derived.Origin)                // validated
	r.sameOrigin.AddInsecureBypassPattern("POST " + e.Prefix() + "/callback") // the state guards it
	r.Add("/", r.notFound)
	r.Add("/assets/{name}", func(x *Exchange) error { return x.ServeAsset(x.Request.PathValue("name")) }, http.MethodGet)
	return r
}

// notFound forgives a final slash on the address of a route.
func (r *Router) notFound(x *Exchange) error {
	trimmed := x.Request.Clone(x.Request.Context())
	trimmed.URL.Path, trimmed.URL.RawPath = strings.TrimSuffix(trimmed.URL.Path, "/"), strings.TrimSuffix(trimmed.URL.RawPath, "/")
	if _, pattern := r.mux.Handler(trimmed); pattern == r.prefix || !strings.HasPrefix(trimmed.URL.Path, r.prefix) {
		return NotFound
	}
	return x.Redirect(http.StatusTemporaryRedirect, trimmed.URL.RequestURI())
}

// Add takes the methods allowed, or none for all. A POST must be same-origin,
// or come from a client that is not a browser.
func (r *Router) Add(path string, handle Handler, methods ...string) {
	name, _, _ := strings.Cut(path[1:], "/")
	if slices.Contains(methods, http.MethodGet) {
		methods = append(methods, http.MethodHead)
	}
	r.mux.HandleFunc(r.env.Prefix()+path, func(w http.ResponseWriter, request *http.Request) {
		x := w.(*Exchange)
		x.Request, x.Route = request, cmp.Or(name, "other")
		x.setOwnHeaders()
		request.Body = http.MaxBytesReader(x.ResponseWriter, request.Body, maxBody)
		switch {
		case methods != nil && !slices.Contains(methods, request.Method):
			x.Header().Set("Allow", strings.Join(methods, ", "))
			x.Fail(WrongMethod)
		case methods != nil && r.sameOrigin.Check(request) != nil:
			x.Fail(CrossOrigin)
		default:
			r.onError(x, handle(x))
		}
	})
}

// Serve answers a request under the gateway's prefix, and reports whether it was one.
func (r *Router) Serve(x *Exchange) bool {
	own := strings.HasPrefix(x.Request.URL.Path+"/", r.prefix)
	if own && !x.isDryRun { // these routes act at once, and none of them relays
		r.mux.ServeHTTP(x, x.Request)
	}
	return own
}

// ServeAsset answers with a script, a style or an image of the gateway's.
func (x *Exchange) ServeAsset(name string) error {
	if !x.env().Pages.ServeAsset(x, x.Request, name) {
		return NotFound
	}
	return nil
}
