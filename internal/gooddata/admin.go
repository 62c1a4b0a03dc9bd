package gooddata

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// ErrLoginTaken means that the login exists, in this domain or in another.
var ErrLoginTaken = errors.New("the login is already registered")

// User is an account in a domain.
type User struct {
	Login, Email, FirstName, LastName, SSOProvider string
	// AuthenticationModes are the ways that the user may log in. None means the domain's.
	AuthenticationModes []string

	Links struct{ Self string }
}

// MayUseSSO reports whether the user's own modes allow single sign-on.
func (u User) MayUseSSO() bool {
	return len(u.AuthenticationModes) == 0 || slices.Contains(u.AuthenticationModes, "SSO")
}

type accountSetting struct {
	User User `json:"accountSetting"`
}

func usersOf(domain string) string {
	return "/gdc/account/domains/" + url.PathEscape(domain) + "/users"
}

// RegisterProvider returns GoodData's reply as it came: it is undocumented.
func (s *Session) RegisterProvider(ctx context.Context, domain, name, publicKey string) (*Reply, error) {
	return s.do(ctx, http.MethodPost, "/gdc/domains/"+url.PathEscape(domain)+"/authentication/providers",
		object{"pgpProvider": object{"name": name, "publicKey": publicKey}})
}

// Users returns a domain's users by lower-case login: all, or only the one with login.
func (s *Session) Users(ctx context.Context, domain, login string) (map[string]User, error) {
	next := usersOf(domain) + "?offset=0&limit=1000"
	if login != "" {
		next = usersOf(domain) + "?login=" + url.QueryEscape(login)
	}
	users, seen := map[string]User{}, map[string]bool{}
	for next != "" {
		if seen[next] {
			return nil, fmt.Errorf("GoodData's list of users leads back to %q", next)
		}
		seen[next] = true
		var answer struct {
			AccountSettings struct {
				Paging struct{ Next string }
				Items  []accountSetting
			}
		}
		if err := s.call(ctx, http.MethodGet, next, nil, &answer); err != nil {
			return nil, err
		}
		for _, item := range answer.AccountSettings.Items {
			users[strings.ToLower(item.User.Login)] = item.User
		}
		next = answer.AccountSettings.Paging.Next
	}
	return users, nil
}

// CreateUser makes an SSO-only user with a password that nobody knows, and
// returns the profile's URI.
func (s *Session) CreateUser(ctx context.Context, domain string, u User) (string, error) {
	password := rand.Text() + "a1!" // the suffix is for rules on character classes
	var answer struct{ URI string }
	err := s.call(ctx, http.MethodPost, usersOf(domain), object{"accountSetting": object{
		"login": u.Login, "email": u.Login, "firstName": u.FirstName, "lastName": u.LastName,
		"password": password, "verifyPassword": password,
		"ssoProvider": u.SSOProvider, "authenticationModes": []string{"SSO"},
	}}, &answer)
	if e, ok := errors.AsType[*Error](err); ok && strings.HasSuffix(e.Class, "LoginNameAlreadyRegisteredException") {
		return "", ErrLoginTaken
	}
	return answer.URI, err
}

// EnableSSO gives a profile that provider, and adds SSO to its modes if they
// exclude it. GoodData may reset a field that a PUT leaves out, so the profile is
// read now and every field is sent back as it came, known to us or not.
func (s *Session) EnableSSO(ctx context.Context, profile, provider string) error {
	reply, err := s.do(ctx, http.MethodGet, profile, nil)
	if err != nil {
		return err
	}
	var known accountSetting
	var whole struct{ AccountSetting map[string]json.RawMessage }
	if err := cmp.Or(reply.Decode(&known), reply.Decode(&whole)); err != nil {
		return err
	}
	if len(whole.AccountSetting) == 0 {
		return errors.New("GoodData sent an empty profile")
	}
	fields := object{}
	for name, value := range whole.AccountSetting {
		fields[name] = value
	}
	delete(fields, "login") // it cannot be changed, and other clients leave it out
	fields["ssoProvider"] = provider
	if !known.User.MayUseSSO() {
		fields["authenticationModes"] = append(known.User.AuthenticationModes, "SSO")
	}
	return s.call(ctx, http.MethodPut, profile, object{"accountSetting": fields}, nil)
}

func workspaceURI(id string) string { return "/gdc/projects/" + url.PathEscape(id) }

// Roles returns a workspace's role URIs by identifier.
func (s *Session) Roles(ctx context.Context, workspace string) (map[string]string, error) {
	var list struct{ ProjectRoles struct{ Roles []string } }
	if err := s.call(ctx, http.MethodGet, workspaceURI(workspace)+"/roles", nil, &list); err != nil {
		return nil, err
	}
	roles := map[string]string{}
	for _, uri := range list.ProjectRoles.Roles {
		var role struct {
			ProjectRole struct{ Meta struct{ Identifier string } }
		}
		if err := s.call(ctx, http.MethodGet, uri, nil, &role); err != nil {
			return nil, err
		}
		roles[role.ProjectRole.Meta.Identifier] = uri
	}
	return roles, nil
}

// Member is a user's place in a workspace.
type Member struct {
	Status    string
	UserRoles []string
}

// Members returns a workspace's members by profile URI. This list has no
// paging links, so it ends at the first page that adds nobody.
func (s *Session) Members(ctx context.Context, workspace string) (map[string]Member, error) {
	members := map[string]Member{}
	for offset := 0; ; {
		var answer struct {
			Users []struct {
				User struct {
					Content Member
					Links   struct{ Self string }
				}
			}
		}
		uri := fmt.Sprintf("%s/users?offset=%d&limit=1000", workspaceURI(workspace), offset)
		if err := s.call(ctx, http.MethodGet, uri, nil, &answer); err != nil {
			return nil, err
		}
		known := len(members)
		for _, item := range answer.Users {
			members[item.User.Links.Self] = item.User.Content
		}
		offset += len(answer.Users)
		if len(members) == known {
			return members, nil
		}
	}
}

// AddToWorkspace enables a user there with one role. GoodData answers 200 even
// when it fails, so the body decides.
func (s *Session) AddToWorkspace(ctx context.Context, workspace, profile, role string) error {
	var answer struct {
		Result struct {
			Successful []string
			Failed     []struct{ Message string }
		} `json:"projectUsersUpdateResult"`
	}
	err := s.call(ctx, http.MethodPost, workspaceURI(workspace)+"/users", object{"user": object{
		"content": object{"status": "ENABLED", "userRoles": []string{role}}, "links": object{"self": profile},
	}}, &answer)
	switch {
	case err != nil:
		return err
	case len(answer.Result.Failed) > 0:
		return fmt.Errorf("GoodData said: %.300s", answer.Result.Failed[0].Message)
	case !slices.Contains(answer.Result.Successful, profile):
		return errors.New("GoodData did not confirm it")
	}
	return nil
}
