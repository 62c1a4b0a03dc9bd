package gateway

import (
	"cmp"
	"context"
	"fmt"
	"net/http"

	"github.com/embedgate/embedgate/internal/control"
)

// order returns what a command on this machine has asked for. Each is taken once.
func (h *handler) order(ctx context.Context, r *http.Request, kind string) (control.Order, error) {
	o, ok := control.OpenOrder(h.Config.Session, kind, r.PostFormValue("order"), h.Now())
	if !ok {
		return o, fmt.Errorf("the %s was not made with this session.secret in the last minute", kind)
	}
	if first, err := h.store.Once(ctx, kind+" "+o.ID, 2*control.OrderLife); err != nil || !first {
		return o, cmp.Or(err, fmt.Errorf("the %s was used before", kind))
	}
	return o, nil
}

func (h *handler) revoke(ctx context.Context, r *http.Request) (reply control.Reply, err error) {
	o, err := h.order(ctx, r, control.Revocation)
	if err == nil {
		reply.Ended, err = h.sessions.Revoke(ctx, o.Who)
	}
	return reply, err
}

func (h *handler) listSessions(ctx context.Context, r *http.Request) (reply control.Reply, err error) {
	o, err := h.order(ctx, r, control.Listing)
	if err != nil {
		return reply, err
	}
	sessions, err := h.sessions.List(ctx, o.Who)
	if err == nil {
		reply.Listing, err = control.SealListing(h.Config.Session, o, sessions)
	}
	return reply, err
}
