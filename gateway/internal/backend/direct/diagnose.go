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

// Diagnose looks at the dashboard's page, and at the route by which a browser checks its session.
func (b Backend) Diagnose(x *web.Exchange, session *auth.Session, target string, withLogin bool) backend.Diagnosis {
	d, err := backend.Diagnose(x, b.Client, target, func(ctx context.Context, _ http.Header) (d backend.Diagnosis) {
		check, err := b.Client.Head(ctx, gooddata.TokenRoute)
		if err != nil {
			return backend.Unavailable(x, err) // it has just served the page
		} else if backend.IsOutage(check.StatusCode) {
			return backend.Unavailable(x, check.Err())
		}
		checkForbidden := backend.KeepsToItsSite(check.Header) || limitsFraming(check.Header)
		if withLogin {
			isThirdParty := x.OnOtherSite || !config.SameSite(b.Origin(), b.Config.PublicURL)
			d = b.tryLogin(ctx, x, session, isThirdParty && !checkForbidden)
		}
		d.CheckForbidden = checkForbidden
		return d
	})
	if err != nil {
		return backend.Inconclusive(x, b.Log, err)
	}
	return d
}

// tryLogin logs the person in from here, and out again.
func (b Backend) tryLogin(ctx context.Context, x *web.Exchange, session *auth.Session, mayBeBlocked bool) (d backend.Diagnosis) {
	token, err := b.Mint(x, session)
	if err != nil {
		return d
	}
	trial, _, err := b.Client.LoginSSO(ctx, token)
	if errors.Is(err, gooddata.ErrRefused) {
		return backend.Refused(x, err, "gooddata_email", session.Person.GoodDataEmail)
	} else if err != nil {
		return backend.Unavailable(x, err)
	}
	_ = trial.Logout(ctx) // its tokens go nowhere in any case
	if mayBeBlocked {
		d.Cause = "blocked"
	}
	return d
}

func limitsFraming(h http.Header) bool {
	return h.Get("X-Frame-Options") != "" || strings.Contains(strings.ToLower(strings.Join(h["Content-Security-Policy"], ",")), "frame-ancestors")
}
