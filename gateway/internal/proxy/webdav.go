package proxy

import (
	"net/http"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/gateway/internal/access"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/origin"
)

var badDestination = web.Failure{Status: 400, Cause: "destination_invalid"}

// wholeFolderMethods act on everything inside a folder.
var wholeFolderMethods = []string{"COPY", "MOVE", "DELETE", "PROPFIND", "SEARCH", "LOCK"}

// methodsOf adds the headers that frameworks let stand for the method.
func methodsOf(method string, h http.Header) []string {
	methods := []string{method}
	for _, name := range [...]string{"X-Http-Method-Override", "X-Http-Method", "X-Method-Override"} {
		methods = append(methods, h[name]...)
	}
	return methods
}

// withAllReached adds to a request's own route the rules of all else that it acts
// on: for WebDAV, its Destination and what is inside either path.
func withAllReached(table *access.Table, own access.Route, method, path string, h http.Header) (access.Route, error) {
	methods := methodsOf(method, h)
	isAny := func(names ...string) bool {
		return slices.ContainsFunc(methods, func(m string) bool { return slices.Contains(names, strings.ToUpper(m)) })
	}
	// Depth 1 shows only the names of a folder's members, as its index page would.
	isShallow := isAny("PROPFIND", "LOCK") && len(methods) == 1 && (h.Get("Depth") == "0" || h.Get("Depth") == "1")
	if isAny(wholeFolderMethods...) && !isShallow {
		own = own.And(table.Below(path)...)
	}
	for _, destination := range h["Destination"] {
		host, target := origin.Split(destination, "https")
		if host == nil && !strings.HasPrefix(target, "/") && !isAny("COPY", "MOVE") {
			target = path[:strings.LastIndexByte(path, '/')+1] + target // perhaps an application's own header
		}
		target, _, _ = strings.Cut(target, "?")
		route, err := table.Find(target)
		// Another upstream's rules say nothing of that path in this one.
		if err != nil || route.Upstream != own.Upstream || len(h["Destination"]) > 1 || host != nil && (host.Host == "" || strings.HasPrefix(destination, "//")) {
			return own, badDestination
		}
		own = own.And(route.Rules...).And(table.Below(target)...)
	}
	return own, nil
}

// translateDestination gives the upstream the Destination in its own terms, so
// that it acts on the path that was judged.
func (u *upstream) translateDestination(h http.Header) {
	host, rest := origin.Split(h.Get("Destination"), "https")
	hasOtherHost := u.Host != u.publicHost[0]
	if u.added+u.removed == "" && !hasOtherHost || !strings.HasPrefix(rest, "/") {
		return
	}
	rest = "/" + strings.TrimPrefix(u.added+access.Strip(rest, u.removed), "/")
	switch {
	case host != nil && hasOtherHost: // or the server would take it for a move to another server
		rest = u.target.Scheme + "://" + u.Host + rest
	case host != nil:
		rest = host.String() + rest
	}
	h.Set("Destination", rest)
}
