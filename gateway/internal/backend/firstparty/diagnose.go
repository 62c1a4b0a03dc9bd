package firstparty

import (
	"context"
	"net/http"

	"golang.org/x/sync/singleflight"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/backend"
	"github.com/embedgate/embedgate/gateway/internal/web"
)

// startLogin gets the session its GoodData tokens in the background. All of a session's frames share one such call.
func (b *Backend) startLogin(x *web.Exchange, session *auth.Session) <-chan singleflight.Result {
	detached := x.Detach()
	return b.logins.DoChan(session.Key, func() (any, error) {
		_, err := b.tokens(detached, session, "")
		return nil, err
	})
}

// Diagnose tries what the frame needs of the gateway: the dashboard's page, and the session's own login.
func (b *Backend) Diagnose(x *web.Exchange, session *auth.Session, target string, _ bool) backend.Diagnosis {
	d, err := backend.Diagnose(x, b.Client, target, func(ctx context.Context, _ http.Header) (d backend.Diagnosis) {
		select {
		case result := <-b.startLogin(x, session):
			if result.Err != nil {
				d.Notice = x.Notice(b.FailureOf(result.Err))
			}
		case <-ctx.Done():
			d.Notice = x.Notice(b.FailureOf(b.gooddataFailure(ctx.Err())))
		}
		return d
	})
	if err != nil {
		d.Notice = x.Notice(b.FailureOf(b.gooddataFailure(err)))
	}
	d.ProbeForbidden = false // the page probes the second host, and not GoodData
	return d
}
