package provision

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/gooddata"
	"github.com/embedgate/embedgate/internal/problem"
)

const defaultRole = "readOnlyUserRole"

// PlatformJob is one run against one domain.
type PlatformJob struct {
	Session          *gooddata.Session
	Domain, Provider string
	// TakeOver moves users who belong to another provider to ours.
	TakeOver bool

	users map[string]gooddata.User
}

type workspace struct {
	roles   map[string]string
	members map[string]gooddata.Member
	err     error
}

func (j *PlatformJob) Plan(ctx context.Context, rows []Row) (results []*Result, err error) {
	if j.users, err = j.Session.Users(ctx, j.Domain, ""); err != nil {
		if status := gooddata.Status(err); status == http.StatusForbidden || status == http.StatusNotFound {
			return nil, problem.New("cannot list the users of domain %q: %w", j.Domain, err).Fix("check --domain, and that --admin is its administrator")
		}
		return nil, err
	}
	workspaces, planned := map[string]*workspace{}, map[string]bool{}
	for _, row := range rows {
		if row.Workspace != "" && workspaces[row.Workspace] == nil {
			if workspaces[row.Workspace], err = j.readWorkspace(ctx, row.Workspace); err != nil {
				return nil, err
			}
		}
		r := &Result{Row: row, Status: Unchanged}
		results = append(results, r)
		user, exists := j.users[row.Email]
		if j.foreign(user, r) || row.Workspace != "" && !workspaces[row.Workspace].plan(r, user) {
			continue
		}
		switch {
		case planned[row.Email]:
		case !exists:
			r.Steps = slices.Insert(r.Steps, 0, Create)
		default:
			r.Steps = append(j.profileSteps(user), r.Steps...)
		}
		planned[row.Email] = true
		if len(r.Steps) > 0 {
			r.Status = Pending
		}
	}
	return results, nil
}

// profileSteps lists what keeps an existing user from logging in through us.
func (j *PlatformJob) profileSteps(user gooddata.User) (steps []string) {
	if user.SSOProvider != j.Provider {
		steps = append(steps, SetProvider)
	}
	if !user.MayUseSSO() {
		steps = append(steps, AllowSSO)
	}
	return steps
}

// foreign marks the row of a user who is to be left with another provider.
func (j *PlatformJob) foreign(user gooddata.User, r *Result) bool {
	if user.SSOProvider == "" || user.SSOProvider == j.Provider || j.TakeOver {
		return false
	}
	r.Status, r.Reason = OtherProvider, fmt.Sprintf("belongs to the SSO provider %q; --take-over would move them", user.SSOProvider)
	return true
}

// readWorkspace keeps GoodData's refusal for the workspace's rows to fail with.
func (j *PlatformJob) readWorkspace(ctx context.Context, id string) (*workspace, error) {
	w := &workspace{}
	if w.roles, w.err = j.Session.Roles(ctx, id); w.err == nil {
		// Without the list, everyone is added again, which does no harm.
		if w.members, w.err = j.Session.Members(ctx, id); slices.Contains([]int{http.StatusNotFound, http.StatusMethodNotAllowed}, gooddata.Status(w.err)) {
			w.err = nil
		}
	}
	if isOutage(w.err) {
		return nil, w.err
	}
	return w, nil
}

// plan reports whether the row can be carried out.
func (w *workspace) plan(r *Result, user gooddata.User) bool {
	role := cmp.Or(r.Role, defaultRole)
	for identifier, uri := range w.roles {
		if strings.EqualFold(identifier, role) {
			role, r.roleURI = identifier, uri
		}
	}
	member := w.members[user.Links.Self]
	switch {
	case w.err != nil:
		r.Status, r.Reason = Failed, fmt.Sprintf("cannot read workspace %s: %v", r.Workspace, w.err)
	case member.Status == "ENABLED" && (r.Role == "" || slices.Contains(member.UserRoles, r.roleURI)):
	case r.roleURI == "":
		r.Status = Failed
		r.Reason = fmt.Sprintf("workspace %s has no role %s; it has %s", r.Workspace, role, strings.Join(slices.Sorted(maps.Keys(w.roles)), ", "))
	case member.Status == "ENABLED":
		r.Role, r.Steps = role, []string{ChangeRole}
	default:
		r.Role, r.Steps = role, []string{AddToWorkspace}
	}
	return r.Status != Failed
}

func (j *PlatformJob) forPerson(email string) func(context.Context, *Result, []string) error {
	user := j.users[email]
	return func(ctx context.Context, r *Result, planned []string) error {
		last := planned[len(planned)-1]
		if err := j.ensureUser(ctx, &user, r); err != nil || r.Status != Done || last != AddToWorkspace && last != ChangeRole {
			return err
		}
		if err := j.Session.AddToWorkspace(ctx, r.Workspace, user.Links.Self, r.roleURI); err != nil {
			return fmt.Errorf("cannot add to workspace %s: %w", r.Workspace, err)
		}
		r.Steps = append(r.Steps, last)
		return nil
	}
}

func (j *PlatformJob) Reminder() string { return "" }

// ensureUser leaves user existing and ours, or else marks the row.
func (j *PlatformJob) ensureUser(ctx context.Context, user *gooddata.User, r *Result) error {
	if user.Links.Self == "" {
		wanted := gooddata.User{Login: r.Email, FirstName: r.FirstName, LastName: r.LastName, SSOProvider: j.Provider}
		uri, err := j.Session.CreateUser(ctx, j.Domain, wanted)
		if err == nil {
			*user, r.Steps = wanted, append(r.Steps, Create)
			user.Links.Self = uri
			return nil
		}
		if !errors.Is(err, gooddata.ErrLoginTaken) {
			return fmt.Errorf("cannot create the user: %w", err)
		}
		// Made since the plan, or by a call whose answer was lost, or in another domain.
		found, err := j.Session.Users(ctx, j.Domain, r.Email)
		if err != nil {
			return err
		}
		if *user = found[r.Email]; user.Links.Self == "" {
			return errors.New("another GoodData domain owns this login; use another address, or ask GoodData to move it")
		}
	}
	steps := j.profileSteps(*user)
	if len(steps) == 0 || j.foreign(*user, r) {
		return nil
	}
	if err := j.Session.EnableSSO(ctx, user.Links.Self, j.Provider); err != nil {
		return fmt.Errorf("cannot set the user up for single sign-on: %w", err)
	}
	user.SSOProvider, user.AuthenticationModes = j.Provider, append(user.AuthenticationModes, "SSO")
	r.Steps = append(r.Steps, steps...)
	return nil
}
