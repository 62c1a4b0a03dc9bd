package gateway

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"sync"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/proxy"
	"github.com/embedgate/embedgate/gateway/internal/rewrite"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/gooddata"
	"github.com/embedgate/embedgate/internal/identity"
	"github.com/embedgate/embedgate/internal/origin"
)

// A link is an embed that was found in a portal's page. Its address is signed,
// so a caller can ask only for what some page really shows, and it names that
// page, whose rule is checked at every mint.

var badLink = web.Failure{Status: 403, Cause: "link_invalid", Advice: web.TellIT}

// rewriterOf returns what wraps the transport of each of h's upstreams that has rewrite_embeds. The newest handler
// makes the links, because a transport is in use for a whole upload or streamed page and must not keep h alive.
func (g *Gateway) rewriterOf(h *handler) func(http.RoundTripper) http.RoundTripper {
	version := h.linkKeys.Sign("version 1\n" + h.Config.PublicURL + "\n" + h.Config.GoodData.URL)[:8]
	return func(next http.RoundTripper) http.RoundTripper {
		var once sync.Once
		return &rewrite.Transport{
			Next: next, Version: version,
			PathOf:  func(r *http.Request) string { return proxy.CallOf(r).Path },
			Replace: func(from, src string) string { return g.current.Load().linkFor(from, src) },
			Skipped: func(encoding string) {
				once.Do(func() {
					g.o.Log.Warn("a page was not rewritten: the upstream ignored Accept-Encoding", "content_encoding", encoding)
				})
			},
		}
	}
}

// linkFor returns the address that replaces an iframe's src on the page from, or "" if the iframe is not GoodData's.
func (h *handler) linkFor(from, src string) string {
	target := h.backend.TargetIn(src)
	if target == "" {
		return ""
	}
	query := url.Values{"target": {origin.PackIfLong(target)}, "page": {origin.PackIfLong(from)}, "sig": {h.linkKeys.Sign(linkMessage(target, from))}}
	return h.Config.PublicURL + "/_gateway/link?" + query.Encode()
}

func linkMessage(target, from string) string { return fmt.Sprintf("link %q %q", target, from) }

func (h *handler) linkedEmbed(x *web.Exchange, session *auth.Session) error {
	query := x.Request.URL.Query()
	target, from := origin.Unpack(query.Get("target")), origin.Unpack(query.Get("page"))
	route, err := h.rules.Find(from)
	if err != nil || !h.linkKeys.Verify(linkMessage(target, from), query.Get("sig")) {
		return badLink
	}
	name, allowed := h.embedWith(target, x.Person)
	x.Embed, x.Target = cmp.Or(name, "(link)"), target
	if !allowed || !route.Admits(x.Person) {
		return embedDenied.WithGroupsNote(x.Person, true)
	}
	return h.serveEmbed(x, session, config.Embed{Title: h.Config.Embeds[name].Title, Target: target}, nil)
}

// embedWith applies the allow of the configured embeds that show the same dashboard as a link, and names the one that decided.
//
// Embeds may show one dashboard to different people, with other tabs or filters. A link that has exactly one of their
// targets goes by that target. Any other spelling might stand for any of them, so it must pass them all.
func (h *handler) embedWith(target string, p *identity.Person) (name string, allowed bool) {
	var targets []string
	deciding := map[string]string{} // For each target, this has an embed that admits the person, if any does.
	for _, object := range gooddata.ObjectsIn(target) {
		for _, candidate := range h.Config.Derived.EmbedsShowing[object] {
			e := h.Config.Embeds[candidate]
			if first, seen := deciding[e.Target]; !seen {
				targets, deciding[e.Target] = append(targets, e.Target), candidate
			} else if !p.In(h.Config.Embeds[first].Allow) {
				deciding[e.Target] = candidate
			}
		}
	}
	if _, isExact := deciding[target]; isExact {
		targets = []string{target}
	}
	for _, t := range targets {
		if name = deciding[t]; !p.In(h.Config.Embeds[name].Allow) {
			return name, false
		}
	}
	return name, true
}
