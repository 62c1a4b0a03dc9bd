package firstparty

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/backend"
	"github.com/embedgate/embedgate/gateway/internal/proxy"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/gooddata"
	"github.com/embedgate/embedgate/internal/message"
	"github.com/embedgate/embedgate/internal/outbound"
)

const (
	// A TT lasts ten minutes.
	ttRenewal, ttMargin = 9 * time.Minute, time.Minute
	// earlyRenewalWait is how long a request with usable tokens waits for another's renewal.
	earlyRenewalWait = 250 * time.Millisecond
	// renewalWait ends a call that hangs, which would hold up the session's next try once GoodData is back.
	renewalWait = 10 * time.Second
	// refusalMemory keeps a page's frames from each repeating a refused login.
	refusalMemory = 5 * time.Second
	maxEarlier    = 8

	// maxRenewals is how many logins and renewals one replica has under way.
	maxRenewals = 64
	// The pauses after a failure and after a Retry-After are short, because people are waiting for their dashboards.
	maxBackoff, maxBusyPause = 4 * time.Second, time.Minute
)

// isFor reports whether t was obtained for this login at this host.
func (b *Backend) isFor(t backend.StoredTokens, email string) bool {
	return t.Current.Email == email && t.Current.URL == b.Config.GoodData.URL
}

// usable reports whether t can serve a request, if perhaps not for long.
func (b *Backend) usable(t backend.StoredTokens, email, staleTT string) bool {
	return b.isFor(t, email) && t.Current.TT != staleTT && b.Now().UnixMilli() < min(t.Current.Expires, t.RenewTT+ttMargin.Milliseconds())
}

func (b *Backend) fresh(t backend.StoredTokens, email, staleTT string) bool {
	return b.usable(t, email, staleTT) && b.Now().UnixMilli() < min(t.RenewTT, t.RenewSST)
}

// tokens returns the session's GoodData tokens, renewed if they are due or the TT is staleTT.
func (b *Backend) tokens(x *web.Exchange, session *auth.Session, staleTT string) (backend.StoredTokens, error) {
	return b.tokensWithin(x.Request.Context(), x, session, staleTT)
}

// tokensWithin waits for a renewal until ctx ends. Renewal starts early, so neither its delay nor its failure need stop a request.
func (b *Backend) tokensWithin(ctx context.Context, x *web.Exchange, session *auth.Session, staleTT string) (backend.StoredTokens, error) {
	email, t := session.Person.GoodDataEmail, backend.DecodeTokens(session.Attachment)
	if b.fresh(t, email, staleTT) {
		return t, nil
	}
	renewal := b.startRenewal(x, session, staleTT)
	if b.usable(t, email, staleTT) {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, renewal.Started.Add(earlyRenewalWait))
		defer cancel()
	}
	var err error
	select {
	case <-renewal.Done:
		t, err = renewal.Value, renewal.Err
	case <-ctx.Done():
		err = b.gooddataFailure(ctx.Err())
	}
	if !errors.Is(err, auth.ErrNoSession) && b.usable(t, email, staleTT) {
		return t, nil
	}
	return t, err
}

// startRenewal joins the session's renewal, or starts it. Its requests share the result, so they all wait for one timeout.
func (b *Backend) startRenewal(x *web.Exchange, session *auth.Session, staleTT string) *outbound.SharedCall[backend.StoredTokens] {
	detached := x.Detach()
	return b.renewals.Join(session.Key+" "+session.Person.GoodDataEmail+" "+staleTT, func() (backend.StoredTokens, error) {
		return b.renewAndStore(detached, session, staleTT)
	})
}

// renewAndStore works under the session's lock, so that only one replica renews.
func (b *Backend) renewAndStore(x *web.Exchange, session *auth.Session, staleTT string) (t backend.StoredTokens, failed error) {
	email := session.Person.GoodDataEmail
	waiting, cancel := context.WithTimeout(x.Request.Context(), renewalWait)
	defer cancel()
	var obtained []backend.StoredSession
	hadLock := false
	err := b.sessions.Attach(waiting, session.Key, func(ctx context.Context, latest json.RawMessage) (json.RawMessage, error) {
		t, hadLock = backend.DecodeTokens(latest), true
		if b.fresh(t, email, staleTT) {
			return nil, nil
		}
		if !b.isFor(t, email) {
			b.LogOut(ctx, t.All()...)
			t = backend.StoredTokens{Current: backend.StoredSession{URL: b.Config.GoodData.URL, Email: email}}
		}
		before := t.Current.SST
		failed = b.renewInTurn(ctx, x, session, &t)
		if t.Current.SST != before {
			obtained = append(obtained, t.Current)
		}
		if data, err := json.Marshal(t); err != nil || !bytes.Equal(data, latest) {
			return data, err
		}
		return nil, nil
	})
	if err == nil {
		return t, failed
	}
	if !hadLock && waiting.Err() != nil {
		err = b.gooddataFailure(waiting.Err()) // the lock's holder is still waiting for GoodData
	}
	b.LogOut(waiting, obtained...) // a logout came between, or the store failed
	return backend.DecodeTokens(session.Attachment), err
}

// renewInTurn is renew, when the throttle allows it.
func (b *Backend) renewInTurn(ctx context.Context, x *web.Exchange, session *auth.Session, t *backend.StoredTokens) (refusal error) {
	if b.Now().UnixMilli() < t.RefusedAt+refusalMemory.Milliseconds() {
		return gooddataRefused(t.Current.Email)
	}
	ctx, cancel := context.WithTimeout(ctx, renewalWait)
	defer cancel()
	fault := b.throttle.Do(ctx, func() error {
		err := b.renew(ctx, x, session, t)
		if errors.As(err, &web.Failure{}) {
			refusal, err = err, nil
		} else if e, ok := errors.AsType[*gooddata.Error](err); ok && gooddata.IsBusy(e.Status) {
			b.throttle.Busy(min(e.RetryAfter, maxBusyPause), err)
		}
		return err
	})
	if fault != nil {
		return b.gooddataFailure(fault)
	}
	return refusal
}

// renew gets a new TT if the SST is still good, and otherwise logs in again.
// It returns a web.Failure for a refusal, and any other error for a fault of GoodData's.
func (b *Backend) renew(ctx context.Context, x *web.Exchange, session *auth.Session, t *backend.StoredTokens) error {
	now := b.Now()
	if now.UnixMilli() < t.RenewSST {
		resumed := b.Client.Resume(t.Current.Tokens)
		if err := resumed.RenewTT(ctx, t.Current.TT); err == nil {
			t.Current.Tokens, t.RenewTT = resumed.Tokens(), now.Add(ttRenewal).UnixMilli()
			return nil
		} else if !errors.Is(err, gooddata.ErrSessionEnded) {
			return err
		}
		t.Current.Expires, t.RenewSST = 0, 0
	}

	token, err := b.Mint(x, session)
	if err != nil {
		return err
	}
	fresh, login, err := b.Client.LoginSSO(ctx, token)
	if err == nil && !strings.EqualFold(login, t.Current.Email) {
		_ = fresh.Logout(ctx) // its tokens go nowhere in any case
		err = fmt.Errorf("%w: it opened the profile of %q", gooddata.ErrRefused, login)
	}
	if errors.Is(err, gooddata.ErrRefused) {
		t.RefusedAt = now.UnixMilli()
		x.Audit("gooddata_refused", "gooddata_email", t.Current.Email, "error", err.Error())
		return gooddataRefused(t.Current.Email)
	} else if err != nil {
		return err
	}
	earlier := slices.DeleteFunc(t.All(), func(old backend.StoredSession) bool { return old.Expires <= now.UnixMilli() })
	surplus := max(0, len(earlier)-maxEarlier)
	b.LogOut(ctx, earlier[:surplus]...)
	expires := time.Unix(token.Claims.Validity, 0)
	*t = backend.StoredTokens{
		Current: backend.StoredSession{Tokens: fresh.Tokens(), URL: t.Current.URL, Email: t.Current.Email, Expires: expires.UnixMilli()},
		Earlier: earlier[surplus:],
		RenewTT: now.Add(ttRenewal).UnixMilli(), RenewSST: backend.RenewAt(b.Config.GoodData, session, now, expires).UnixMilli(),
	}
	return nil
}

var gooddataBusy = web.Failure{
	Status: http.StatusServiceUnavailable, Cause: "gooddata_busy", Advice: web.WaitABit, Retry: 10, Err: errors.New("GoodData answered 429 or 503"),
}

func gooddataRefused(email string) web.Failure {
	return web.Failure{Status: http.StatusForbidden, Cause: "gooddata_refused", Values: message.Values{"account": email}}
}

func (b *Backend) gooddataFailure(err error) error {
	if e, ok := errors.AsType[*gooddata.Error](err); ok && gooddata.IsBusy(e.Status) {
		return gooddataBusy
	}
	failure := proxy.Unreachable("gooddata", b.target.Host, err)
	failure.Err = err // the client has explained it already
	return failure
}
