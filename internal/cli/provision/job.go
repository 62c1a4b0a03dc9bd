package provision

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/embedgate/embedgate/internal/gooddata"
)

const (
	workers = 4
	// maxOutages is how many rows in a row may meet an outage before the run stops.
	maxOutages = 12
)

// What a row may need, in the order that it is done.
const (
	Create         = "create"
	SetProvider    = "set_provider"
	AllowSSO       = "allow_sso"
	AddToWorkspace = "add_to_workspace"
	ChangeRole     = "change_role"
)

// What became of a row.
const (
	Unchanged     = "unchanged"
	Pending       = "pending"
	Done          = "done"
	OtherProvider = "other_provider"
	Failed        = "failed"
)

// Result is a row's plan, and then its outcome.
type Result struct {
	Row
	Status string `json:"status"`
	// Steps are what is planned while the row is pending, and afterwards what was done.
	Steps  []string `json:"steps,omitempty"`
	Reason string   `json:"reason,omitempty"`

	roleURI string
}

// Job is one run against one of GoodData's products.
type Job interface {
	// Plan compares the rows with GoodData, and changes nothing. Since the plan
	// comes from GoodData's state, a second run plans only what is left.
	Plan(ctx context.Context, rows []Row) ([]*Result, error)
	// Reminder is what is left for the administrator after people have been added to workspaces, or "".
	Reminder() string
	// forPerson returns what carries out one person's rows, in their order. It adds to a row's Steps what it has done.
	forPerson(email string) func(ctx context.Context, r *Result, planned []string) error
}

func isOutage(err error) bool {
	_, unreachable := errors.AsType[*gooddata.Unreachable](err)
	return unreachable || gooddata.IsBusy(gooddata.Status(err)) || errors.Is(err, gooddata.ErrSessionEnded)
}

// Apply carries out the pending rows. A row that fails does not stop the rest.
// An error means that the run stopped early, with rows still pending.
func Apply(ctx context.Context, job Job, results []*Result, progress func(done, total int)) error {
	// One person's rows go in order, so that they are created once.
	var people []string
	rowsOf, total := map[string][]*Result{}, 0
	for _, r := range results {
		if r.Status == Pending {
			if rowsOf[r.Email] == nil {
				people = append(people, r.Email)
			}
			rowsOf[r.Email], total = append(rowsOf[r.Email], r), total+1
		}
	}
	var mu sync.Mutex
	var done, outages int
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(workers)
	for _, email := range people {
		group.Go(func() error {
			carryOut := job.forPerson(email)
			for _, r := range rowsOf[email] {
				err := applyRow(running, r, carryOut)
				if running.Err() != nil {
					return nil
				}
				mu.Lock()
				done, outages = done+1, outages+1
				if !isOutage(err) {
					outages = 0
				}
				progress(done, total)
				stop := outages >= maxOutages
				mu.Unlock()
				if stop {
					return fmt.Errorf("stopped, since GoodData keeps failing: %w", err)
				}
			}
			return nil
		})
	}
	return errors.Join(group.Wait(), ctx.Err())
}

func applyRow(ctx context.Context, r *Result, carryOut func(context.Context, *Result, []string) error) error {
	planned := r.Steps
	r.Steps, r.Status = nil, Done
	err := ctx.Err()
	if err == nil {
		err = carryOut(ctx, r, planned)
	}
	switch {
	case err != nil && ctx.Err() != nil:
		r.Steps, r.Status = planned, Pending // the next run finds out how far it got
	case err != nil:
		r.fail(err)
	case len(r.Steps) == 0 && r.Status == Done:
		r.Status = Unchanged
	}
	return err
}

func (r *Result) fail(err error) {
	r.Status = Failed
	r.Reason, _, _ = strings.Cut(err.Error(), "\n")
}
