// Package backend is the seam between the gateway and the ways of logging a
// person in to GoodData. Each folder beneath it holds one, and
// gateway/backends_test.go is the suite that all of them pass.
package backend

import (
	"context"
	"net/http"
	"time"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/identity"
	"github.com/embedgate/embedgate/internal/message"
	"github.com/embedgate/embedgate/internal/page"
	"github.com/embedgate/embedgate/ssotoken"
)

// Backend is one way of logging in to GoodData, chosen once, at load.
type Backend interface {
	// Origin is where the browser finds GoodData.
	Origin() string
	// TargetIn returns the target that an iframe's src leads to, or "" if it is none of this back end's.
	TargetIn(src string) string
	// Grant says what a frame needs to show target, and for how long that lasts.
	Grant(x *web.Exchange, session *auth.Session, target string, purpose Purpose) (Grant, error)
	// Diagnose looks for the reason why a frame with a Grant for target shows nothing. withLogin allows it a trial login.
	Diagnose(x *web.Exchange, session *auth.Session, target string, withLogin bool) Diagnosis
	// BrowserHoldsSession reports whether GoodData's session is a cookie in the browser, which no sign-out can end.
	BrowserHoldsSession() bool
	// LoginID changes when an open embed is no longer the right one for the browser.
	LoginID(session *auth.Session) string
	// SessionEnded ends whatever the back end can of the person's GoodData session.
	SessionEnded(ctx context.Context, e auth.Ending)

	// Routes are its own on the portal's hostname, by their paths. An embed's frame may GET them.
	Routes() map[string]Handler
	// Serve answers a request to a hostname of its own, and reports whether it was one.
	Serve(x *web.Exchange) bool
	// Close drops its idle connections, after a reload has replaced it.
	Close()
}

// Handler answers someone who is signed in.
type Handler = func(*web.Exchange, *auth.Session) error

// Purpose is what a Grant is for.
type Purpose int

// The purposes of a Grant.
const (
	ForFrame   Purpose = iota // a new frame in a page of ours
	ForTab                    // GoodData in a tab of its own, where no page of ours could explain a failure
	ForRenewal                // a frame that is there already, whose session must go on
)

// Grant is a GoodData login, and when to ask for the next. It goes to the
// embed's page as JSON. Times are the gateway's, in Unix milliseconds.
type Grant struct {
	Now     int64       `json:"now"`
	Expires int64       `json:"expires"`
	RenewAt int64       `json:"renewAt"`
	LoginID string      `json:"who"`
	Login   *page.Login `json:"login,omitempty"`
	// Token is for a frame that takes its login as a message, under the name of its Product.
	Token   string `json:"token,omitempty"`
	Product string `json:"product,omitempty"`
	// Pending means that the gateway is still logging in. Diagnose tells how that ends.
	Pending bool `json:"pending,omitempty"`

	// Probe is an address by which the page can tell whether the frame's origin is reachable.
	Probe string `json:"-"`
}

// RenewAt returns when to replace a GoodData session that expires then.
func RenewAt(g config.GoodData, session *auth.Session, now, expires time.Time) time.Time {
	wait := min(g.Validity, ssotoken.MaxValidity-2*time.Minute) - g.RenewBefore
	if expires.Add(time.Second).After(session.Limit) {
		wait = session.Limit.Sub(now) // it already lasts as long as it may
	}
	if session.Ends.Before(session.Limit) {
		wait = min(wait, session.Ends.Sub(now)*3/4) // an open dashboard is not idle
	}
	return now.Add(max(min(wait, session.Limit.Sub(now)), time.Second))
}

// NoAccount is the failure for a person who has no GoodData email.
func NoAccount(p *identity.Person) web.Failure {
	return web.Failure{Status: http.StatusForbidden, Cause: "no_gooddata_email", Values: message.Values{"account": p.Identity}}
}
