package provision

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/embedgate/embedgate/internal/gooddata/cloud"
)

// cloudRights start with the default.
var cloudRights = []string{"VIEW", "ANALYZE", "EXPORT", "MANAGE"}

// CloudJob is one run against one organization.
type CloudJob struct {
	API cloud.API
	// IDOf gives the user id that the gateway will use for a GoodData email.
	IDOf func(email string) (string, error)
}

func (j *CloudJob) Plan(ctx context.Context, rows []Row) ([]*Result, error) {
	users, err := j.API.Users(ctx)
	if err != nil {
		return nil, err
	}
	idByEmail := map[string]string{}
	for id, u := range users {
		idByEmail[strings.ToLower(u.Email)] = id
	}
	var results, toCompare []*Result
	workspaces, planned := map[string]error{"": nil}, map[string]bool{}
	for _, row := range rows {
		if _, known := workspaces[row.Workspace]; !known {
			if workspaces[row.Workspace] = j.API.CheckWorkspace(ctx, row.Workspace); isOutage(workspaces[row.Workspace]) {
				return nil, workspaces[row.Workspace]
			}
		}
		r := &Result{Row: row, Status: Unchanged}
		results = append(results, r)
		var err error
		if r.UserID == "" {
			r.UserID, err = j.IDOf(r.Email)
		}
		_, exists := users[r.UserID]
		switch other := idByEmail[r.Email]; {
		case err != nil:
			r.fail(fmt.Errorf("%s; add the column gooddata_user_id", strings.Split(err.Error(), "\n")[0]))
			continue
		case !exists && other != "" && row.UserID == "": // a second user would have none of their rights or work
			r.fail(fmt.Errorf("GoodData has this email as the user %s; put that in gooddata_user_id, here and in the map", other))
			continue
		case workspaces[r.Workspace] != nil:
			r.fail(fmt.Errorf("cannot read workspace %s: %w", r.Workspace, workspaces[r.Workspace]))
			continue
		case !exists && !planned[r.UserID]:
			r.Status, r.Steps, planned[r.UserID] = Pending, []string{Create}, true
		}
		if r.Workspace != "" && exists {
			toCompare = append(toCompare, r)
		} else if r.Workspace != "" {
			r.planGrant()
		}
	}
	return results, j.compareRights(ctx, toCompare)
}

func (r *Result) planGrant() {
	r.Status, r.Steps, r.Role = Pending, append(r.Steps, AddToWorkspace), cmp.Or(r.Role, cloudRights[0])
}

// isMet takes a row with no role to ask for any right at all.
func (r *Result) isMet(rights cloud.Rights) bool {
	return rights.Has(r.Role) || r.Role == "" && slices.ContainsFunc(cloudRights, rights.Has)
}

func (j *CloudJob) compareRights(ctx context.Context, results []*Result) error {
	all, ctx := errgroup.WithContext(ctx)
	all.SetLimit(workers)
	for _, r := range results {
		all.Go(func() error {
			switch rights, err := j.API.RightsOf(ctx, r.UserID, r.Workspace); {
			case isOutage(err):
				return err
			case err != nil:
				r.fail(fmt.Errorf("cannot read the user's rights: %w", err))
			case !r.isMet(rights):
				r.planGrant()
			}
			return nil
		})
	}
	return all.Wait()
}

func (j *CloudJob) forPerson(string) func(context.Context, *Result, []string) error {
	return func(ctx context.Context, r *Result, planned []string) error {
		if slices.Contains(planned, Create) {
			created, err := j.API.CreateUser(ctx, r.UserID, cloud.User{Email: r.Email, FirstName: r.FirstName, LastName: r.LastName})
			if err != nil {
				return fmt.Errorf("cannot create the user: %w", err)
			} else if created {
				r.Steps = append(r.Steps, Create)
			}
		}
		if !slices.Contains(planned, AddToWorkspace) {
			return nil
		}
		// A grant replaces the user's list, so it is read again just before.
		rights, err := j.API.RightsOf(ctx, r.UserID, r.Workspace)
		if err == nil && !r.isMet(rights) {
			rights.Own = append(rights.Own, r.Role)
			if err = j.API.SetRights(ctx, r.UserID, rights); err == nil {
				r.Steps = append(r.Steps, AddToWorkspace)
			}
		}
		if err != nil {
			return fmt.Errorf("cannot add to workspace %s: %w", r.Workspace, err)
		}
		return nil
	}
}

func (j *CloudJob) Reminder() string {
	return "A right in a workspace is not enough: in GoodData, also share each dashboard with its users."
}
