package firstparty

import (
	"maps"
	"net/http"
	"net/http/httputil"
	"net/url"
	"regexp"
	"strings"

	"github.com/embedgate/embedgate/gateway/internal/access"
	"github.com/embedgate/embedgate/gateway/internal/backend"
	"github.com/embedgate/embedgate/gateway/internal/proxy"
	"github.com/embedgate/embedgate/internal/cookie"
	"github.com/embedgate/embedgate/internal/gooddata"
	"github.com/embedgate/embedgate/internal/httpheader"
	"github.com/embedgate/embedgate/internal/origin"
	"github.com/embedgate/embedgate/internal/version"
)

var (
	frameAncestors = regexp.MustCompile(`(?i)\bframe-ancestors\b[^;,]*;?\s*`)
	cookieDomain   = regexp.MustCompile(`(?i);\s*domain\s*=[^;]*`)
)

func isCredential(pair string) bool { return cookie.IsOurs(pair) || cookie.HasPrefix(pair, "GDCAuth") }

// isAPI is true where a browser would send the TT. Everything else is an
// asset, which is fetched with no token, so that it cannot hold one.
func isAPI(path string) bool { return access.Under(path, "/gdc", false) }

func (b *Backend) rewrite(pr *httputil.ProxyRequest) {
	path, h := proxy.CallOf(pr.In).Path, pr.Out.Header
	proxy.SendTo(pr, b.target, path, cookie.Without(h["Cookie"], isCredential))
	pr.Out.Host = ""
	maps.DeleteFunc(h, func(name string, _ []string) bool {
		return httpheader.Matches(name, "x-gdc-authtt") || httpheader.Matches(name, "x-gdc-authsst") || name == "Authorization"
	})
	for _, name := range []string{"Origin", "Referer"} {
		if rest, ours := origin.CutFolder(h.Get(name), b.Origin()); ours {
			h.Set(name, b.Config.GoodData.URL+rest)
		} else {
			h.Del(name)
		}
	}
	h.Set("User-Agent", strings.TrimSpace(version.UserAgent()+" "+h.Get("User-Agent")))
	if isAPI(path) {
		h.Set("Accept-Encoding", "gzip") // the one that we can look inside
	}
}

// Address has GoodData's URL as its name too, so that no request goes on with the tokens of another host.
func (b *Backend) Address() proxy.Address {
	return proxy.Address{Name: b.Config.GoodData.URL, URL: b.Config.GoodData.URL}
}

// RoundTrip adds the TT, renews it once on a 401, and backs off while GoodData
// is busy. It repeats only a request that changes nothing. After any other,
// GoodData's page gets the 401 and repeats it, as it would with a stale cookie.
func (b *Backend) RoundTrip(r *http.Request) (*http.Response, error) {
	c := proxy.CallOf(r)
	api := isAPI(c.Path)
	safe := r.Body == nil && (r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == http.MethodOptions)
	var stored backend.StoredTokens
	var err error
	if api {
		if stored, err = b.tokens(c.Exchange, c.Session, ""); err != nil {
			return nil, err
		}
	}
	for retries, renewed := 0, false; ; retries++ {
		sent := stored.Current.Tokens
		r = r.Clone(r.Context())
		if api {
			r.Header.Set(gooddata.TTHeader, sent.TT)
		}
		response, err := b.transport.RoundTrip(r)
		if err != nil {
			return nil, err
		}
		// An upload can outlast a reload. Asking again here lets the old configuration be freed meanwhile.
		c = proxy.CallOf(r)
		b = c.Destination().(*Backend)
		again := false
		if api && response.StatusCode == http.StatusUnauthorized && !renewed {
			stored, err = b.tokens(c.Exchange, c.Session, sent.TT)
			renewed, again = true, safe
		} else if safe {
			again = gooddata.Interactive.Wait(r.Context(), response, retries)
		}
		if err == nil && !again && safe && backend.IsOutage(response.StatusCode) && httpheader.KindOf(r.Header) != httpheader.Other {
			// GoodData's own error page would stay for good, and ours is tried again.
			err = backend.Outage(&gooddata.Error{Status: response.StatusCode})
		}
		if err == nil && !again && api {
			err = blankTokens(response, sent, httpheader.AcceptsGzip(c.Request.Header))
		}
		if err == nil && !again {
			return response, nil
		}
		_ = response.Body.Close()
		if err != nil {
			return nil, err
		}
	}
}

func (b *Backend) modify(response *http.Response) {
	h := response.Header
	cookie.DropSet(h, isCredential)
	for i, set := range h["Set-Cookie"] {
		h["Set-Cookie"][i] = cookieDomain.ReplaceAllString(set, "")
	}
	maps.DeleteFunc(h, func(name string, _ []string) bool {
		// The last three would speak for our hostname, or the whole company's.
		return name == gooddata.TTHeader || name == gooddata.SSTHeader || name == "X-Frame-Options" ||
			strings.HasPrefix(name, "Access-Control-") || name == "Clear-Site-Data" || name == "Alt-Svc" || name == "Strict-Transport-Security"
	})
	for i, policy := range h["Content-Security-Policy"] {
		h["Content-Security-Policy"][i] = frameAncestors.ReplaceAllString(policy, "")
	}
	// 'self' is for frames inside GoodData's own pages.
	h.Add("Content-Security-Policy", "frame-ancestors "+strings.Join(b.Config.Ancestors(), " ")+" 'self'")
	// The next person at this browser has the same URLs, and could go Back to a dashboard in a tab of its own.
	if isAPI(proxy.CallOf(response.Request).Path) || httpheader.KindOf(response.Request.Header) == httpheader.Page {
		proxy.NeverStore(h)
	}
	proxy.Relocate(h, func(address string) string {
		if host, rest := origin.Split(address, b.target.Scheme); host != nil && b.isGoodData(host) {
			return b.Origin() + rest
		}
		return address
	})
}

func (b *Backend) isGoodData(host *url.URL) bool {
	return origin.Of(host) == b.Config.GoodData.URL || strings.EqualFold(host.Host, b.target.Host)
}
