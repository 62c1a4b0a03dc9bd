package firstparty

import (
	"context"
	"net/http"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/backend"
	"github.com/embedgate/embedgate/gateway/internal/web"
)

// Diagnose tries what the frame needs of the gateway: the dashboard's page, and the session's own login.
func (b *Backend) Diagnose(x *web.Exchange, session *auth.Session, target string, _ bool) backend.Diagnosis {
	d, err := backend.Diagnose(x, b.Client, target, func(ctx context.Context, _ http.Header) (d backend.Diagnosis) {
		if _, err := b.tokensWithin(ctx, x, session, ""); err != nil {
			d.Notice = x.Notice(b.FailureOf(err))
		}
		return d
	})
	if err != nil {
		d.Notice = x.Notice(b.FailureOf(b.gooddataFailure(err)))
	}
	d.ProbeForbidden = false // the page probes the second host, and not GoodData
	return d
}
