package backend

import (
	"context"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/gooddata"
	"github.com/embedgate/embedgate/internal/origin"
)

// diagnosisWait is within the patience of the page that asks.
const diagnosisWait = 6 * time.Second

// Diagnosis is what the gateway finds when it tries GoodData itself. An embed's page asks for
// it when no dashboard comes, since no page can look into GoodData's frame.
type Diagnosis struct {
	// Notice's Cause is why the person has no dashboard, or "" if the gateway finds no fault. The page has its own
	// words for gooddata_refused, gooddata_unavailable, framing_refused and blocked. The last means only that
	// GoodData takes the login, so a browser that has no session all the same has dropped GoodData's cookies.
	web.Notice
	// ProbeForbidden and CheckForbidden mean that GoodData's headers keep the page's probe, or its
	// check for a session, from ever succeeding (see checks.js). Their failure then says nothing.
	ProbeForbidden bool `json:"probeForbidden"`
	CheckForbidden bool `json:"checkForbidden"`
}

// Diagnose starts a Diagnosis from the target's page. If GoodData serves that,
// more adds what only one back end can find out, within the same time limit.
func Diagnose(x *web.Exchange, client *gooddata.Client, target string, more func(ctx context.Context, page http.Header) Diagnosis) (Diagnosis, error) {
	ctx, cancel := context.WithTimeout(x.Request.Context(), diagnosisWait)
	defer cancel()
	page, err := client.Head(ctx, origin.PathOf(target))
	if err != nil {
		return Diagnosis{}, err
	}
	var d Diagnosis
	if IsOutage(page.StatusCode) {
		d = Unavailable(x, page.Err())
	} else {
		d = more(ctx, page.Header)
	}
	d.ProbeForbidden = KeepsToItsSite(page.Header)
	return d, nil
}

// IsOutage reports whether GoodData's status means a fault that passes. 501 is how a server may decline a HEAD.
func IsOutage(status int) bool {
	return status == http.StatusTooManyRequests || status >= 500 && status != http.StatusNotImplemented
}

// Unavailable logs that GoodData has a fault, and returns that with the log line's reference.
func Unavailable(x *web.Exchange, err error) Diagnosis {
	f := Outage(err)
	return Diagnosis{Notice: web.Notice{Cause: f.Cause, Reference: x.Record(f)}}
}

// Outage is the failure for a GoodData that answers with a fault.
func Outage(err error) web.Failure {
	return web.Failure{Status: http.StatusBadGateway, Cause: "gooddata_unavailable", Advice: web.TellIT, Retry: 10, Err: err}
}

// Refused audits that GoodData has refused a login, and returns that with the audit line's reference.
func Refused(x *web.Exchange, err error, attrs ...any) Diagnosis {
	x.Audit("gooddata_refused", append(attrs, "error", err.Error())...)
	return Diagnosis{Notice: web.Notice{Cause: "gooddata_refused", Reference: x.Reference()}}
}

// Inconclusive is for a gateway that cannot reach GoodData, which the browser may reach all the same.
// It names no cause, but has a reference for the page to show if the browser cannot either.
func Inconclusive(x *web.Exchange, log *slog.Logger, err error) Diagnosis {
	// This is not counted as a failure, since some gateways are never allowed to reach GoodData.
	log.Warn("cannot ask GoodData why a dashboard does not show", "request_id", x.Reference(), "error", err)
	return Diagnosis{Notice: web.Notice{Reference: x.Reference()}}
}

// KeepsToItsSite reports whether a reply's headers forbid other sites' pages to fetch it.
func KeepsToItsSite(h http.Header) bool {
	return strings.HasPrefix(h.Get("Cross-Origin-Resource-Policy"), "same-")
}
