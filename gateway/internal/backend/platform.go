package backend

import (
	"context"
	"encoding/json"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/gooddata"
	"github.com/embedgate/embedgate/internal/origin"
	"github.com/embedgate/embedgate/ssotoken"
)

// Platform is what the back ends for the GoodData Platform share.
type Platform struct {
	*web.Env
	Client *gooddata.Client
	// Mint returns a token for the session's own person, within the rate limit, and audits it.
	Mint func(*web.Exchange, *auth.Session) (ssotoken.Token, error)
}

// StoredTokens are the GoodData sessions that first-party mode keeps in a
// session's record. They are part of the stored format. Times are Unix milliseconds.
type StoredTokens struct {
	Current StoredSession `json:"current"`
	// Earlier sessions were replaced, and are left to requests under way.
	Earlier []StoredSession `json:"earlier,omitempty"`

	RenewTT   int64 `json:"renew_tt"`
	RenewSST  int64 `json:"renew_sst"`
	RefusedAt int64 `json:"refused_at,omitempty"`
}

// StoredSession is one login at one host.
type StoredSession struct {
	gooddata.Tokens
	URL     string `json:"url"`
	Email   string `json:"email"`
	Expires int64  `json:"expires"`
}

// DecodeTokens reads nothing, or what it cannot read, as no tokens.
func DecodeTokens(data json.RawMessage) (t StoredTokens) {
	_ = json.Unmarshal(data, &t)
	return t
}

// All returns the sessions, oldest first.
func (t StoredTokens) All() []StoredSession { return append(slices.Clone(t.Earlier), t.Current) }

// SessionEnded is part of Backend. Direct mode stores no tokens, but a session may date from before a change of mode.
func (p Platform) SessionEnded(ctx context.Context, e auth.Ending) {
	p.LogOut(ctx, DecodeTokens(e.Attachment).All()...)
}

// LogOut ends what has not expired. A failure is only logged:
// the tokens are dropped, and never left the gateway.
func (p Platform) LogOut(ctx context.Context, sessions ...StoredSession) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 4*time.Second)
	defer cancel()
	var all sync.WaitGroup
	for _, s := range sessions {
		if s.URL != p.Config.GoodData.URL || s.Expires <= p.Now().UnixMilli() {
			continue
		}
		all.Go(func() {
			if err := p.Client.Resume(s.Tokens).Logout(ctx); err != nil {
				p.Log.Warn("cannot end a GoodData session; it runs out by itself", "gooddata_email", s.Email, "error", err)
			}
		})
	}
	all.Wait()
}

var lineBreaks = strings.NewReplacer("\t", "", "\n", "", "\r", "")

// TargetIn is part of Backend.
func (p Platform) TargetIn(src string) string { return targetIn(p.Config.GoodData.URL, src) }

// PageOn returns the path, query and fragment of an iframe's src, or "" if that is not on GoodData's host.
func PageOn(gooddataURL, src string) string {
	// As a browser does, drop line breaks and take any scheme that it would upgrade.
	host, target := origin.Split(lineBreaks.Replace(strings.TrimSpace(src)), "https")
	if host == nil || host.Scheme != "http" && host.Scheme != "https" {
		return ""
	}
	host.Scheme, _, _ = strings.Cut(gooddataURL, ":")
	if host.User != nil || origin.Of(host) != gooddataURL {
		return ""
	}
	return target
}

func targetIn(gooddataURL, src string) string {
	target := PageOn(gooddataURL, src)
	if target == "" {
		return ""
	}
	if strings.HasPrefix(strings.ToLower(target), "/gdc/account/customerlogin") {
		target = loginTarget(target)
	}
	if !utf8.ValidString(target) {
		target = origin.Escape(target, "") // as the browser would, on a page in a legacy charset
	}
	target, _ = ssotoken.ParseTarget(gooddataURL, target)
	return target
}

// loginTarget takes the target from a stale login link, and nothing else: above
// all, not whom its token was for.
func loginTarget(link string) string {
	link, fragment, hasFragment := strings.Cut(link, "#")
	_, query, _ := strings.Cut(link, "?")
	for pair := range strings.SplitSeq(query, "&") {
		name, value, _ := strings.Cut(pair, "=")
		if !strings.EqualFold(name, "targetURL") {
			continue
		}
		if decoded, err := url.QueryUnescape(value); err == nil {
			value = decoded
		}
		if hasFragment && !strings.Contains(value, "#") {
			// Written raw, the target's # began the link's fragment, which may
			// have swallowed the link's other parameters.
			parts := slices.DeleteFunc(strings.Split(fragment, "&"), func(part string) bool {
				return strings.HasPrefix(part, "sessionId=") || strings.HasPrefix(part, "serverURL=")
			})
			value += "#" + strings.Join(parts, "&")
		}
		return value
	}
	return ""
}
