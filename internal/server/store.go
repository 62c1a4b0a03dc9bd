package server

import (
	"context"
	"log/slog"
	"time"

	"github.com/embedgate/embedgate/internal/problem"
)

// checkEvictionEvery matters because Redis may be down at the start, and its settings can change.
const checkEvictionEvery = time.Minute

// watchStore runs until ctx ends. It warns of a Redis that evicts keys, and sends failed the error of
// a store that only a restart can mend. The gateway then exits, so that its supervisor starts it again.
func (s *Server) watchStore(ctx context.Context, failed chan<- error) {
	poll, evictionCheck := time.Tick(pollEvery), time.After(0)
	for hasWarned := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-poll:
			if err := s.store.Broken(); err != nil {
				failed <- err
				return
			}
		case <-evictionCheck:
			err := s.store.Warnings(ctx)
			if err != nil && !hasWarned {
				s.report(slog.LevelWarn, "the session store is not safe", problem.All(err))
			}
			hasWarned, evictionCheck = err != nil, time.After(checkEvictionEvery)
		}
	}
}
