package firstparty

import (
	"bytes"
	"cmp"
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

// tokens returns the session's GoodData tokens, renewed if they are due or the
// TT is staleTT. Of all requests on all replicas, one renews. Renewal starts
// early, so neither its delay nor its failure need stop a request.
func (b *Backend) tokens(x *web.Exchange, session *auth.Session, staleTT string) (backend.StoredTokens, error) {
	email, waiting := session.Person.GoodDataEmail, x.Request.Context()
	t := backend.DecodeTokens(session.Attachment)
	if b.fresh(t, email, staleTT) {
		return t, nil
	}
	if b.usable(t, email, staleTT) {
		var cancel context.CancelFunc
		waiting, cancel = context.WithTimeout(waiting, earlyRenewalWait)
		defer cancel()
	}
	var failed error
	var obtained []backend.StoredSession
	err := b.sessions.Attach(waiting, session.Key, func(ctx context.Context, latest json.RawMessage) (json.RawMessage, error) {
		t = backend.DecodeTokens(latest)
		if b.fresh(t, email, staleTT) {
			return nil, nil
		}
		if !b.isFor(t, email) {
			b.LogOut(ctx, t.All()...)
			t = backend.StoredTokens{Current: backend.StoredSession{URL: b.Config.GoodData.URL, Email: email}}
		}
		before := t.Current.SST
		failed = b.renew(ctx, x, session, &t)
		if t.Current.SST != before {
			obtained = append(obtained, t.Current)
		}
		if data, err := json.Marshal(t); err != nil || !bytes.Equal(data, latest) {
			return data, err
		}
		return nil, nil
	})
	if err != nil {
		b.LogOut(waiting, obtained...) // a logout came between, or the store failed
		t = backend.DecodeTokens(session.Attachment)
	}
	if !errors.Is(err, auth.ErrNoSession) && b.usable(t, email, staleTT) {
		return t, nil
	}
	return t, cmp.Or(err, failed)
}

// renew gets a new TT if the SST is still good, and otherwise logs in again.
func (b *Backend) renew(ctx context.Context, x *web.Exchange, session *auth.Session, t *backend.StoredTokens) error {
	ctx, cancel := context.WithTimeout(ctx, renewalWait)
	defer cancel()
	now := b.Now()
	switch {
	case now.UnixMilli() < b.pauseUntil.Load():
		return gooddataBusy
	case now.UnixMilli() < t.RefusedAt+refusalMemory.Milliseconds():
		return gooddataRefused(t.Current.Email)
	case now.UnixMilli() < t.RenewSST:
		resumed := b.Client.Resume(t.Current.Tokens)
		if err := resumed.RenewTT(ctx, t.Current.TT); err == nil {
			t.Current.Tokens, t.RenewTT = resumed.Tokens(), now.Add(ttRenewal).UnixMilli()
			return nil
		} else if !errors.Is(err, gooddata.ErrSessionEnded) {
			return b.gooddataFailure(err)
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
		return b.gooddataFailure(err)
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
		b.pauseUntil.Store(b.Now().Add(min(max(e.RetryAfter, 2*time.Second), time.Minute)).UnixMilli())
		return gooddataBusy
	}
	failure := proxy.Unreachable("gooddata", b.target.Host, err)
	failure.Err = err // the client has explained it already
	return failure
}
