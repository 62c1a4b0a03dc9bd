package web

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"

	"github.com/embedgate/embedgate/internal/httpheader"
	"github.com/embedgate/embedgate/internal/origin"
	"github.com/embedgate/embedgate/internal/page"
)

// Object is a JSON object.
type Object = map[string]any

// setOwnHeaders is for every reply that the gateway itself makes. A handler may choose the caching.
func (x *Exchange) setOwnHeaders() {
	h := x.Header()
	h.Set("Cache-Control", cmp.Or(h.Get("Cache-Control"), "no-store"))
	h.Set("Referrer-Policy", "no-referrer")
	h.Set("X-Content-Type-Options", "nosniff")
}

// Send answers with a body. It and the three below return nil, so that a Handler can end with them.
func (x *Exchange) Send(status int, contentType string, body []byte) error {
	x.setOwnHeaders()
	x.Header().Set("Content-Type", contentType)
	x.WriteHeader(status)
	_, _ = x.Write(body) // the client has gone
	return nil
}

// JSON answers with v.
func (x *Exchange) JSON(status int, v any) error {
	body, _ := json.Marshal(v) // only our own types come here
	return x.Send(status, "application/json", append(body, '\n'))
}

// Redirect sends its address as it is. If that would be too
// much for a proxy in front, a browser gets a page that leads there.
func (x *Exchange) Redirect(status int, location string) error {
	x.setOwnHeaders()
	x.Header().Set("Location", location)
	keepsMethod := status == http.StatusTemporaryRedirect && x.Request.Method != http.MethodGet
	if x.HeadersTooLarge() && httpheader.KindOf(x.Request.Header) != httpheader.Other && !keepsMethod {
		x.Header().Del("Location")
		return x.Forward(location)
	}
	x.WriteHeader(status)
	return nil
}

// Forward answers with a page that goes on to an address at once.
func (x *Exchange) Forward(address string) error {
	d := x.PageData("page.wait")
	d.Login.URL = address
	if x.ForProxy {
		return x.Render(http.StatusUnauthorized, "forward.html", d)
	}
	return x.Render(http.StatusOK, "forward.html", d)
}

// maxHeaderBytes is nginx's default of 4 KiB for a reply's headers, less those that the server adds.
const maxHeaderBytes = 4096 - 150

// HeadersTooLarge reports whether nginx, with its default buffers, would turn the reply so far into a 502.
func (x *Exchange) HeadersTooLarge() bool {
	size := 0
	for name, values := range x.Header() {
		for _, value := range values {
			size += len(name) + len(": \r\n") + len(value)
		}
	}
	return size > maxHeaderBytes
}

// PageData fills in what every page needs. It takes the id of the page's title, or "".
func (x *Exchange) PageData(title string) *page.Data {
	cfg, tag := x.env().Config, x.Language().Tag
	d := &page.Data{
		Site: cfg.Portal.Title.In(tag), Title: x.Say(title, nil), Gateway: x.env().Prefix(), Home: cfg.Derived.Base + "/",
		Lang: tag, Contact: x.contact(), Messages: x.Language(), Status: x.sessionStatus(),
		CanReload: x.Request.Method == http.MethodGet,
		Framed:    x.OnSecondHost || httpheader.KindOf(x.Request.Header) == httpheader.Frame,
	}
	if x.Embeddable {
		d.EmbedOrigins = cfg.EmbedOrigins
	} else if x.OnSecondHost {
		d.EmbedOrigins = []string{cfg.Derived.Origin}
	}
	if p := x.Person; p != nil {
		d.Person = &page.Person{Name: p.Name, Email: p.Email, GoodDataEmail: p.GoodDataEmail}
	}
	return d
}

// Render answers with a template.
func (x *Exchange) Render(status int, name string, d *page.Data) error {
	body, err := x.env().Pages.Render(name, d)
	if err != nil {
		x.env().Log.Error("cannot render a page", append(x.attrs(), "error", err)...)
		return x.Send(http.StatusInternalServerError, "text/plain; charset=utf-8", []byte("This page cannot be shown. Reference "+x.Reference()+"\n"))
	}
	x.Header().Set("Content-Security-Policy", x.policy())
	x.Header().Set("Content-Language", d.Lang)
	x.Header().Set("Vary", "Accept-Language")
	if x.ancestors() == "'self'" {
		x.Header().Set("X-Frame-Options", "SAMEORIGIN")
	}
	return x.Send(status, "text/html; charset=utf-8", body)
}

// ancestors returns who may frame the page. A browser holds every level of nesting to it.
func (x *Exchange) ancestors() string {
	switch cfg := x.env().Config; {
	case x.OnSecondHost:
		return strings.Join(cfg.Ancestors(), " ")
	case x.Embeddable:
		return strings.Join(append([]string{"'self'"}, cfg.EmbedOrigins...), " ")
	}
	return "'self'"
}

func (x *Exchange) policy() string {
	cfg := x.env().Config
	reach, frames := "'self'", "'self'"
	var forms string
	if x.FrameOrigin != "" {
		reach += " " + x.FrameOrigin
		forms = reach
		// This list also limits where GoodData's frame may go by itself, as it does for an export or a link.
		frames = "* blob: data: mailto: tel:"
	} else {
		// The sign-out form's redirects count too, and a provider may chain several.
		forms = "'self' https:"
		for _, address := range []string{cfg.OIDC.Issuer, cfg.OIDC.LogoutURL} {
			if u, err := url.Parse(address); err == nil && u.Scheme == "http" {
				forms += " " + origin.Of(u)
			}
		}
	}
	return strings.Join([]string{
		"default-src 'none'", "script-src 'self'", "style-src 'self'", "img-src 'self' data:", "font-src 'self'", "base-uri 'none'",
		"connect-src " + reach, "frame-src " + frames, "object-src " + cmp.Or(x.FrameOrigin, "'none'"), "form-action " + forms, "frame-ancestors " + x.ancestors(),
	}, "; ")
}
