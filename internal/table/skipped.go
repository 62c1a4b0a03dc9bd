package table

import (
	"fmt"
	"strings"

	"github.com/embedgate/embedgate/internal/problem"
)

// Skipped counts the rows of an export that could not be used.
type Skipped struct {
	count    int
	examples []string
}

// Add notes one.
func (s *Skipped) Add(line int, why error) {
	if s.count++; s.count <= 3 {
		s.examples = append(s.examples, fmt.Sprintf("line %d: %s", line, problem.All(why)[0].Message))
	}
}

// Warning returns one for them all, or none. It takes what follows from skipping them.
func (s *Skipped) Warning(path, consequence string) problem.List {
	if s.count == 0 {
		return nil
	}
	rows := fmt.Sprint(s.count, " rows")
	if s.count == 1 {
		rows = "1 row"
	}
	return problem.List{problem.New("%s cannot be used, %s; %s", rows, consequence, strings.Join(s.examples, "; ")).At(path, 0).Fix("mend any that matter in the directory")}
}
