package replybody

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"
)

// The budget has two parts, which differ in who decides how long the memory is held.
//
// A Workspace is large, but it is held only while the CPU works on it, and never during a read
// or a write. So a reply can safely wait for one, however slow the clients and upstreams are.
//
// Bodies and streams are held for as long as a client takes to read them. No reply waits for
// that memory, or stalled clients could block everyone. A reply that does not fit is streamed.
const (
	// maxHeld is the budget for bodies and streams.
	maxHeld = 16 << 20
	// streamCost is about what a stream holds: an unpacker, a tokenizer, small buffers and a stack.
	streamCost = 96 << 10
	// smallBody is the size up to which a body is held even past the budget, since streaming it would take more.
	smallBody = 64 << 10
	// maxWorkspaces keeps the budget from growing with the machine. A workspace takes 1 to 2 MB, or about 20 for the largest pages.
	maxWorkspaces = 8
)

// budget is the whole process's, so it covers all upstreams and outlives reloads.
var budget = newBudget()

type memoryBudget struct {
	held       atomic.Int64
	workspaces *semaphore.Weighted
}

// newBudget allows at most one workspace for each core, since more could not run at once.
func newBudget() *memoryBudget {
	return &memoryBudget{workspaces: semaphore.NewWeighted(int64(min(runtime.GOMAXPROCS(0), maxWorkspaces)))}
}

func (b *memoryBudget) charge(size int) { b.held.Add(int64(size)) }
func (b *memoryBudget) refund(size int) { b.held.Add(-int64(size)) }

func (b *memoryBudget) hasRoom(size int) bool { return b.held.Load()+int64(size) <= maxHeld }

// tryCharge charges for a body of that size, unless it is large and does not fit.
func (b *memoryBudget) tryCharge(size int) bool {
	if b.held.Add(int64(size)) > maxHeld && size > smallBody {
		b.refund(size)
		return false
	}
	return true
}

var idleWorkspaces = sync.Pool{New: func() any { return new(Workspace) }}

// Work waits for a Workspace, or until ctx ends, and lends it to f. Others wait
// meanwhile, so f must do no I/O. It must keep none of the workspace's bytes.
func Work(ctx context.Context, f func(*Workspace)) error {
	if err := budget.workspaces.Acquire(ctx, 1); err != nil {
		return err
	}
	defer budget.workspaces.Release(1)
	w := idleWorkspaces.Get().(*Workspace)
	defer idleWorkspaces.Put(w)
	w.Scratch.Reset()
	f(w)
	return nil
}
