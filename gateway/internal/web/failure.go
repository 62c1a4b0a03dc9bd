package web

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/httpheader"
	"github.com/embedgate/embedgate/internal/identity"
	"github.com/embedgate/embedgate/internal/message"
	"github.com/embedgate/embedgate/internal/page"
)

// Failure is a request that is not served. Its page has the messages CAUSE.title, CAUSE.text
// and, if there is one, CAUSE.advice.
type Failure struct {
	Status int
	Cause  string
	// Title and Advice are ids that stand in for the cause's own. Note is the id of one more sentence of text.
	Title, Advice, Note string
	Values              message.Values
	// Actions have an id as their Label.
	Actions []page.Action
	// Retry is the Retry-After in seconds, for a failure that passes.
	Retry int
	// Err is for the log alone.
	Err error
}

// Advice that many failures share.
const (
	AskIT    = "advice.ask"
	TellIT   = "advice.tell"
	WaitABit = "advice.wait"
)

const statusClientGone = 499 // nginx's, for the metrics

// Failures that any part of the gateway may answer with.
var (
	NotFound    = Failure{Status: 404, Cause: "not_found"}
	WrongMethod = Failure{Status: 405, Cause: "method_not_allowed"}
	CrossOrigin = Failure{Status: 403, Cause: "cross_origin"}
	NotSignedIn = Failure{Status: 401, Cause: "signed_out"}
)

// Error lets a failure travel through code that returns errors.
func (f Failure) Error() string { return f.Cause }

// WithGroupsNote adds to a denial by group that the provider withheld the person's groups, if it did.
func (f Failure) WithGroupsNote(p *identity.Person, byGroup bool) Failure {
	if p.GroupsWithheld && byGroup {
		f.Note = "note.groups_withheld"
		f.Err = errors.New("the provider withheld the groups claim; see docs/providers.md")
	}
	return f
}

// FailureOf describes any error that a handler returns.
func (e *Env) FailureOf(err error) Failure {
	if f, ok := errors.AsType[Failure](err); ok {
		return f
	}
	if errors.Is(err, auth.ErrNoSession) {
		return NotSignedIn
	}
	if r, ok := errors.AsType[*identity.Refusal](err); ok {
		f := Failure{
			Status: http.StatusForbidden, Cause: r.Cause, Title: "title.account", Values: r.Values, Advice: AskIT, Err: err,
			Actions: []page.Action{{Label: "action.other_account", URL: e.Config.PublicURL + "/_gateway/login?switch", SignIn: true}},
		}
		if r.GroupsWithheld {
			f.Note = "note.groups_withheld"
		}
		return f
	}
	if a, ok := errors.AsType[*auth.Failure](err); ok {
		with, _ := errors.AsType[message.Error](a.Err)
		f := Failure{Status: a.Status, Cause: a.Cause, Title: "title.sign_in", Values: with.Values, Advice: TellIT, Err: a.Err}
		if a.Status == http.StatusServiceUnavailable {
			f.Title, f.Retry = "title.unavailable", 5
		}
		return f
	}
	return Failure{Status: 500, Cause: "internal", Advice: TellIT, Err: err}
}

// Notice is a failure as a page's script shows it.
type Notice struct {
	Cause     string `json:"cause"`
	Title     string `json:"title,omitempty"`
	Text      string `json:"text,omitempty"`
	Reference string `json:"reference,omitempty"`
}

// Notice records a failure, and puts it into the reply's language.
func (x *Exchange) Notice(f Failure) Notice {
	return Notice{
		Cause: f.Cause, Reference: x.Record(f), Title: x.Say(cmp.Or(f.Title, f.Cause+".title"), nil),
		Text: strings.TrimSpace(x.Say(f.Cause+".text", f.Values) + " " + x.Say(f.Note, nil)),
	}
}

// Fail records an error, if there is one, and answers with a page, or with JSON for a script.
func (x *Exchange) Fail(err error) {
	if err == nil || x.hijacked || x.isDryRun {
		return
	}
	f := x.env().FailureOf(err)
	switch {
	case x.body != nil && x.body.stalled.Load() && f.Status >= 500:
		f = Failure{Status: http.StatusRequestTimeout, Cause: "client_stalled"}
	case x.Request.Context().Err() != nil && f.Status >= 500:
		x.WriteHeader(statusClientGone)
		return
	}
	notice := x.Notice(f)
	x.Header().Del("Cache-Control") // whatever the handler had chosen
	if f.Retry > 0 {
		x.Header().Set("Retry-After", strconv.Itoa(f.Retry))
	}
	advice := x.Say(cmp.Or(f.Advice, f.Cause+".advice"), f.Values)
	if !x.wantsPage(f) {
		_ = x.JSON(f.Status, Object{
			"error": f.Cause, "message": strings.TrimSpace(notice.Title + ". " + notice.Text + " " + advice), "reference": notice.Reference,
			"title": notice.Title, "text": notice.Text,
		})
		return
	}
	d := x.PageData("")
	d.Title = notice.Title
	// A whole tab does not ask an upstream again by itself, since that request may be a costly one.
	d.Retries = d.CanReload && (f.Retry > 0 || f.Status >= 500) && (d.Framed || x.Route != "proxy" && !x.ForProxy)
	m := page.Message{Text: notice.Text, Advice: advice, Reference: notice.Reference, Cause: f.Cause, Retry: f.Retry}
	if f.Actions == nil {
		f.Actions = x.waysOut(f, d)
	}
	m.Actions = x.Actions(f.Actions...)
	d.Message = m
	_ = x.Render(f.Status, "message.html", d)
}

// waysOut returns the buttons for a failure that names none of its own.
func (x *Exchange) waysOut(f Failure, d *page.Data) []page.Action {
	switch {
	case d.CanReload && (f.Retry > 0 || d.Framed):
		return []page.Action{{Label: "action.retry"}} // an empty link is this page
	case d.Framed:
		return nil
	}
	cfg, home := x.env().Config, page.Action{Label: "action.home", URL: d.Home}
	// Behind forward-auth, the home page is the proxy's to serve.
	homeIsElsewhere := len(cfg.TrustedProxies) > 0 || slices.ContainsFunc(cfg.Upstreams, func(u config.Upstream) bool { return u.Path == "" })
	if homeIsElsewhere && x.Person != nil && len(cfg.Embeds) > 0 && (strings.HasPrefix(x.Path, d.Gateway+"/") || x.Path == d.Home) {
		return []page.Action{{Label: "portal.title", URL: d.Gateway + "/portal"}, home}
	}
	return []page.Action{home}
}

func (x *Exchange) wantsPage(f Failure) bool {
	h := x.Request.Header
	if httpheader.KindOf(h) != httpheader.Other {
		return true
	}
	// A client that says nothing of itself gets a page too, but no offer to sign in.
	return f.Status != http.StatusUnauthorized && h.Get("Sec-Fetch-Mode") == "" && !strings.Contains(h.Get("Accept"), "json")
}

// Record counts and logs a failure, and returns the log line's reference. What
// any anonymous request can cause at will is only counted, and has no reference.
func (x *Exchange) Record(f Failure) (reference string) {
	if f.Status == http.StatusUnauthorized {
		return x.id
	}
	x.env().Metrics.Failures.WithLabelValues(f.Cause).Inc()
	if f.Cause == NotFound.Cause || x.Person == nil && (f.Err == nil || !x.env().AnonymousFailures.Allow(x.Client(), x.env().Now())) {
		return x.id
	}
	attrs := []any{"cause", f.Cause, "status", f.Status}
	if f.Err != nil {
		attrs = append(attrs, "error", f.Err.Error())
	}
	switch {
	case f.Status >= 500:
		x.env().Log.Error("request failed", append(x.attrs(), attrs...)...)
	case f.Status == http.StatusForbidden:
		x.Audit("denied", attrs...)
	default:
		x.env().Log.Warn("request refused", append(x.attrs(), attrs...)...)
	}
	x.Header().Set("X-Request-Id", x.id)
	return x.id
}
