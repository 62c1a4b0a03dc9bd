package bundle

import (
	"slices"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/identity"
	"github.com/embedgate/embedgate/internal/problem"
)

// Baseline is the last config and the last map that did not look cut off.
//
// The running ones are not enough to compare with. A file that is written in pieces may first
// lose a whole embed, which is harmless and applied, and then regain the embed without its allow.
type Baseline struct {
	config   *config.Config
	resolver *identity.Resolver
}

// AsBaseline takes the bundle's files for whole.
func (b *Bundle) AsBaseline() Baseline { return Baseline{b.Config, b.Resolver} }

// CheckCut says why b must not replace the running bundle unless someone confirms it: its config or its map looks
// cut off, and the loss would open something or change accounts. Otherwise it returns the baseline for after b is applied.
// It reads no file.
func (b *Bundle) CheckCut(running *Bundle, baseline Baseline) (Baseline, error) {
	var configErr, mapErr error
	baseline.config, configErr = checkCut(b.Config, running.Config, baseline.config)
	baseline.resolver, mapErr = checkCut(b.Resolver, running.Resolver, baseline.resolver)
	return baseline, slices.Concat(problem.All(configErr), problem.All(mapErr)).Err()
}

type cutChecker[T any] interface {
	comparable
	CheckCut(earlier T) (looksCut bool, err error)
}

// checkCut compares a file with its running version and with its baseline, and returns its next baseline.
func checkCut[T cutChecker[T]](next, running, baseline T) (T, error) {
	nextBaseline := next
	for _, earlier := range slices.Compact([]T{running, baseline}) {
		if looksCut, err := next.CheckCut(earlier); err != nil {
			return baseline, err
		} else if looksCut {
			nextBaseline = earlier
		}
	}
	return nextBaseline, nil
}
