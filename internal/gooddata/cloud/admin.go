package cloud

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"

	"github.com/embedgate/embedgate/internal/gooddata"
)

// These calls need the organization's MANAGE. Cloud answers 404 to a token that lacks it.

// KeyIDs returns the kid of each key that the organization has.
func (a API) KeyIDs(ctx context.Context) (ids []string, err error) {
	keys, err := list[struct{ Content struct{ Kid string } }](ctx, a, "jwks")
	for _, key := range keys {
		ids = append(ids, key.Attributes.Content.Kid)
	}
	return ids, err
}

// AddKey registers a key beside the others.
func (a API) AddKey(ctx context.Context, key *Key) error {
	jwk := entity[map[string]json.RawMessage]{"embedgate-" + key.ID, "jwk", map[string]json.RawMessage{"content": key.Public()}}
	return a.call(ctx, http.MethodPost, "/entities/jwks", object{"data": jwk}, nil)
}

type directive struct {
	Sources []string `json:"sources"`
}

// FrameAncestors returns who may frame the organization's pages, or nil if that was never set.
func (a API) FrameAncestors(ctx context.Context) ([]string, error) {
	var reply struct{ Data entity[directive] }
	if err := a.call(ctx, http.MethodGet, "/entities/cspDirectives/frame-ancestors", nil, &reply); gooddata.Status(err) == http.StatusNotFound {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return append([]string{}, reply.Data.Attributes.Sources...), nil
}

// SetFrameAncestors replaces the list. exists says whether FrameAncestors gave one.
func (a API) SetFrameAncestors(ctx context.Context, sources []string, exists bool) error {
	body := object{"data": entity[directive]{"frame-ancestors", "cspDirective", directive{sources}}}
	if exists {
		return a.call(ctx, http.MethodPut, "/entities/cspDirectives/frame-ancestors", body, nil)
	}
	return a.call(ctx, http.MethodPost, "/entities/cspDirectives", body, nil)
}

// User is a user's attributes.
type User struct {
	Email     string `json:"email,omitempty"`
	FirstName string `json:"firstname,omitempty"`
	LastName  string `json:"lastname,omitempty"`
}

// Users returns all by their ids.
func (a API) Users(ctx context.Context) (map[string]User, error) {
	entities, err := list[User](ctx, a, "users")
	users := map[string]User{}
	for _, e := range entities {
		users[e.ID] = e.Attributes
	}
	return users, err
}

// CreateUser reports whether it was this call that made the user. What Cloud answers to a
// second one is not documented, so after a failure it looks whether the user is there.
func (a API) CreateUser(ctx context.Context, id string, u User) (created bool, err error) {
	err = a.call(ctx, http.MethodPost, "/entities/users", object{"data": entity[User]{id, "user", u}}, nil)
	if err != nil && a.call(ctx, http.MethodGet, "/entities/users/"+id, nil, nil) == nil {
		return false, nil
	}
	return err == nil, err
}

// CheckWorkspace fails with 404 if there is none with that id.
func (a API) CheckWorkspace(ctx context.Context, id string) error {
	return a.call(ctx, http.MethodGet, "/entities/workspaces/"+id, nil, nil)
}

// Rights are a user's own in one workspace. Hierarchy holds for the workspaces beneath it too.
type Rights struct {
	Workspace string   `json:"id"`
	Own       []string `json:"permissions"`
	Hierarchy []string `json:"hierarchyPermissions"`
}

// Has reports whether a right has been granted, in either way.
func (r Rights) Has(right string) bool {
	return slices.Contains(r.Own, right) || slices.Contains(r.Hierarchy, right)
}

// RightsOf returns a user's rights in a workspace.
func (a API) RightsOf(ctx context.Context, user, workspace string) (Rights, error) {
	var reply struct{ Workspaces []Rights }
	err := a.call(ctx, http.MethodGet, "/actions/userManagement/users/"+user+"/permissions", nil, &reply)
	if i := slices.IndexFunc(reply.Workspaces, func(r Rights) bool { return r.Workspace == workspace }); i >= 0 {
		return reply.Workspaces[i], err
	}
	return Rights{Workspace: workspace}, err
}

// SetRights replaces a user's rights in a workspace.
func (a API) SetRights(ctx context.Context, user string, r Rights) error {
	grant := object{"assigneeIdentifier": object{"id": user, "type": "user"}, "permissions": r.Own, "hierarchyPermissions": append([]string{}, r.Hierarchy...)}
	return a.call(ctx, http.MethodPost, "/actions/workspaces/"+r.Workspace+"/managePermissions", []object{grant}, nil)
}
