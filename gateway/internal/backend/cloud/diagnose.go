package cloud

import (
	"context"
	"net/http"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/backend"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/gooddata"
	"github.com/embedgate/embedgate/internal/gooddata/cloud"
)

// Diagnose looks at who may frame the dashboard's page, unless a trial token shows a surer cause.
func (b Backend) Diagnose(x *web.Exchange, session *auth.Session, target string, withLogin bool) backend.Diagnosis {
	d, err := backend.Diagnose(x, b.Client, target, func(ctx context.Context, page http.Header) (d backend.Diagnosis) {
		if withLogin && userOf(session) != "" {
			d = b.tryToken(ctx, x, session)
		}
		if missing := cloud.Unframeable(page, b.Config.Ancestors()); d.Cause == "" && len(missing) > 0 {
			d.Cause, d.Reference = "framing_refused", x.Reference()
			b.Log.Warn("GoodData does not let these origins frame its pages",
				"request_id", d.Reference, "origins", missing, "hint", "run embedgate provision provider")
		}
		return d
	})
	if err != nil {
		return backend.Inconclusive(x, b.Log, err)
	}
	return d
}

// tryToken makes one call with a new token, and revokes that. The frame's own token would not do:
// GoodData refuses one that has expired or was revoked, which says nothing about the person's account.
func (b Backend) tryToken(ctx context.Context, x *web.Exchange, session *auth.Session) (d backend.Diagnosis) {
	token, err := b.Mint(x, session)
	if err != nil {
		return d
	}
	api := cloud.API{Client: b.Client, Token: token.JWT}
	_, err = api.Profile(ctx)
	if status := gooddata.Status(err); status == http.StatusUnauthorized || status == http.StatusNotFound {
		return backend.Refused(x, err, "gooddata_user_id", userOf(session))
	} else if err != nil {
		return backend.Unavailable(x, err)
	}
	_ = api.Logout(ctx) // the token goes nowhere in any case
	return d
}
