package web

import (
	"net/http"
	"strings"

	"github.com/embedgate/embedgate/internal/httpheader"
)

// OnlyWhenShown is for a route whose reply can be used once, or goes stale. A
// browser that fetches or renders ahead of time would spoil it for the real visit.
func OnlyWhenShown(next Handler) Handler {
	return func(x *Exchange) error {
		if httpheader.IsSpeculative(x.Request.Header) {
			return x.DeclineUntilShown()
		}
		return next(x)
	}
}

// DeclineUntilShown answers with a status that makes the browser drop what it fetched ahead.
// It does keep the frames of a page that it prerenders, so those get a page that reloads when it is shown.
func (x *Exchange) DeclineUntilShown() error {
	const status = http.StatusServiceUnavailable
	x.Route = "prefetch"
	if h := x.Request.Header; httpheader.KindOf(h) == httpheader.Frame && strings.Contains(h.Get("Sec-Purpose"), "prerender") {
		return x.Render(status, "forward.html", x.PageData("page.wait"))
	}
	return x.Send(status, "text/plain; charset=utf-8", nil)
}
