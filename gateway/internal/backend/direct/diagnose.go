package direct

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/backend"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/gooddata"
)

func (b Backend) Diagnose(x *web.Exchange, session *auth.Session, target string) backend.Diagnosis {
	return backend.Diagnose(x, b.Client, target, func(ctx context.Context, _ http.Header) backend.Diagnosis { return b.tryLogin(ctx, x, session) })
}

// tryLogin logs the person in from here, and out again. If GoodData takes that
// login and the browser still has no session, the browser has dropped GoodData's cookies.
func (b Backend) tryLogin(ctx context.Context, x *web.Exchange, session *auth.Session) (d backend.Diagnosis) {
	check, err := b.Client.Head(ctx, gooddata.TokenRoute)
	if err != nil {
		return d
	}
	if backend.KeepsToItsSite(check.Header) || limitsFraming(check.Header) {
		return d // the page's check for a session could never have succeeded
	}
	token, err := b.Mint(x, session)
	if err != nil {
		return d
	}
	switch trial, _, err := b.Client.LoginSSO(ctx, token); {
	case errors.Is(err, gooddata.ErrRefused):
		x.Audit("gooddata_refused", "gooddata_email", session.Person.GoodDataEmail, "error", err.Error())
		d.Cause = "gooddata_refused"
	case err != nil:
		d.Cause = "gooddata_unavailable"
	default:
		_ = trial.Logout(ctx) // its tokens go nowhere in any case
		if x.OnOtherSite || !config.SameSite(b.Origin(), b.Config.PublicURL) {
			d.Cause = "blocked"
		}
	}
	return d
}

func limitsFraming(h http.Header) bool {
	return h.Get("X-Frame-Options") != "" || strings.Contains(strings.ToLower(strings.Join(h["Content-Security-Policy"], ",")), "frame-ancestors")
}
