package cloud

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"

	"github.com/embedgate/embedgate/internal/gooddata"
)

const (
	entityType = "application/vnd.gooddata.api+json"
	pageSize   = 500
)

type object = map[string]any

// API makes calls with one token: a person's JWT, or an administrator's API token.
type API struct {
	Client *gooddata.Client
	Token  string
}

// call takes a path below /api/v1.
func (a API) call(ctx context.Context, method, path string, in, out any) (err error) {
	kind := "application/json"
	if strings.HasPrefix(path, "/entities/") {
		kind = entityType
	}
	var body []byte
	header := http.Header{"Authorization": {"Bearer " + a.Token}, "Accept": {kind + ", application/problem+json"}}
	if in != nil {
		header.Set("Content-Type", kind)
		if body, err = json.Marshal(in); err != nil {
			return err
		}
	}
	reply, err := a.Client.Send(ctx, method, "/api/v1"+path, header, body)
	if err != nil {
		return err
	}
	if challenge := reply.Header.Get("WWW-Authenticate"); reply.StatusCode == http.StatusUnauthorized { // which has no body
		_, reason, _ := strings.Cut(challenge, `error_description="`)
		reason, _, _ = strings.Cut(reason, `"`)
		return &gooddata.Error{Status: reply.StatusCode, Message: strings.ReplaceAll(reason, a.Token, "[redacted]")}
	}
	return reply.Decode(out)
}

// Profile is whose token it is.
type Profile struct {
	UserID      string
	Permissions []string
}

// Profile answers 401 for a token that is refused, and 404 for a user that there is not.
func (a API) Profile(ctx context.Context) (p Profile, err error) {
	err = a.call(ctx, http.MethodGet, "/profile", nil, &p)
	return p, err
}

// Logout revokes this token, and none of its user's others. One that no longer works is no error.
func (a API) Logout(ctx context.Context) error {
	reply, err := a.Client.Send(ctx, http.MethodGet, "/logout", http.Header{"Authorization": {"Bearer " + a.Token}}, nil)
	if err != nil || reply.StatusCode/100 == 3 || reply.StatusCode == http.StatusUnauthorized || reply.StatusCode == http.StatusNotFound {
		return err
	}
	return reply.Err()
}

// entity is one of a kind, with the attributes that we read.
type entity[A any] struct {
	ID         string `json:"id"`
	Type       string `json:"type"`
	Attributes A      `json:"attributes"`
}

// list stops at a short page, since even an empty one has a link to the next.
func list[A any](ctx context.Context, a API, kind string) ([]entity[A], error) {
	var all []entity[A]
	for page := 0; ; page++ {
		var reply struct{ Data []entity[A] }
		if err := a.call(ctx, http.MethodGet, fmt.Sprintf("/entities/%s?page=%d&size=%d", kind, page, pageSize), nil, &reply); err != nil {
			return nil, err
		}
		if all = append(all, reply.Data...); len(reply.Data) < pageSize {
			return all, nil
		}
	}
}
