package proxy

import (
	"maps"
	"mime"
	"net/http"
	"path"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/httpheader"
)

// keepPrivate sets the caching headers of a reply that needed a session.
//
// No shared cache may keep it. The browser may keep only an asset (a script,
// style, font, image or recording), and only for use inside a page. Anything
// else is no-store, because Back shows a stored page without asking, and a
// portal may answer the next person's revalidation with 304.
//
// limited says that a rule admits only some people to the path. There an asset
// with no stated lifetime is revalidated; elsewhere the browser may guess one.
func keepPrivate(response *http.Response, requestPath string, limited bool) {
	h := response.Header
	if !isAsset(response, requestPath) {
		NeverStore(h)
		return
	}
	dropSharedCacheHeaders(h)
	directives, hasLifetime := []string{"private"}, h["Expires"] != nil
	for _, directive := range httpheader.List(h, "Cache-Control") {
		// The others are for shared caches, or name fields and so weaken private or no-cache.
		switch name, _, _ := strings.Cut(strings.ToLower(directive), "="); name {
		case "max-age":
			directives, hasLifetime = append(directives, directive), true
		case "no-cache", "no-store", "no-transform", "must-revalidate", "immutable":
			directives = append(directives, name)
		case "stale-while-revalidate":
			directives = append(directives, directive)
		}
	}
	if limited && !hasLifetime && !slices.Contains(directives, "no-cache") {
		directives = append(directives, "no-cache")
	}
	h["Cache-Control"] = []string{strings.Join(directives, ", ")}
	// So that the stored copy does not answer someone who types its address.
	h["Vary"] = []string{strings.Join(append(h["Vary"], "Sec-Fetch-Dest"), ", ")}
}

// NeverStore keeps a reply out of every cache.
func NeverStore(h http.Header) {
	dropSharedCacheHeaders(h)
	value := "no-store"
	if slices.Contains(httpheader.List(h, "Cache-Control"), "no-transform") {
		value += ", no-transform"
	}
	h["Cache-Control"] = []string{value}
	delete(h, "Expires")
}

// dropSharedCacheHeaders removes the headers that overrule Cache-Control in a
// cache: nginx's, Varnish's, Akamai's, and the targeted ones of RFC 9213.
func dropSharedCacheHeaders(h http.Header) {
	maps.DeleteFunc(h, func(name string, _ []string) bool {
		return name == "X-Accel-Expires" || name == "Surrogate-Control" || name == "Edge-Control" || strings.HasSuffix(name, "-Cache-Control")
	})
}

var (
	assetTypes = []string{
		"image/", "font/", "audio/", "video/", "text/css", "text/javascript", "application/javascript", "application/x-javascript",
		"application/wasm", "application/font-", "application/x-font-", "application/vnd.ms-fontobject",
	}
	assetDestinations = []string{"script", "style", "image", "font", "audio", "video", "worker", "sharedworker"}
)

func isAsset(response *http.Response, requestPath string) bool {
	asked, status := response.Request.Header, response.StatusCode
	if status != http.StatusOK && status != http.StatusPartialContent && status != http.StatusNotModified {
		return false
	}
	contentType, isAskedAsAsset := strings.ToLower(httpheader.First(response.Header, "Content-Type")), false
	// A 304 has no type, and many servers know none for fonts.
	if contentType == "" || contentType == "application/octet-stream" {
		isAskedAsAsset = slices.Contains(assetDestinations, asked.Get("Sec-Fetch-Dest"))
		contentType = mime.TypeByExtension(path.Ext(requestPath))
	}
	hasAssetType := slices.ContainsFunc(assetTypes, func(prefix string) bool { return strings.HasPrefix(contentType, prefix) })
	return (isAskedAsAsset || hasAssetType) && httpheader.KindOf(asked) == httpheader.Other
}
