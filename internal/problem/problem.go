// Package problem is the one shape of error that people read: where, what,
// and a hint that names the fix.
package problem

import (
	"errors"
	"fmt"
	"strings"
)

// Problem is an error with a place and a fix. Only Message is required.
type Problem struct {
	File    string `json:"file,omitempty"`
	Line    int    `json:"line,omitempty"`
	Key     string `json:"key,omitempty"`
	Message string `json:"message"`
	Hint    string `json:"hint,omitempty"`

	cause error
}

// New formats a message as fmt.Errorf does, %w included.
func New(format string, args ...any) *Problem {
	err := fmt.Errorf(format, args...)
	return &Problem{Message: err.Error(), cause: err}
}

// Wrap returns a problem with its own message, in which errors.Is finds cause.
func Wrap(cause error, message string) *Problem { return &Problem{Message: message, cause: cause} }

// Fix sets the hint.
func (p *Problem) Fix(format string, args ...any) *Problem {
	p.Hint = fmt.Sprintf(format, args...)
	return p
}

// At sets the place. Line 0 means the whole file.
func (p *Problem) At(file string, line int) *Problem {
	p.File, p.Line = file, line
	return p
}

func (p *Problem) Unwrap() error { return p.cause }

func (p *Problem) Error() string {
	var b strings.Builder
	if p.File != "" {
		b.WriteString(p.File)
		if p.Line > 0 {
			fmt.Fprintf(&b, ":%d", p.Line)
		}
		b.WriteString(": ")
	}
	if p.Key != "" {
		b.WriteString(p.Key + ": ")
	}
	b.WriteString(p.Message)
	if p.Hint != "" {
		b.WriteString("\n  hint: " + p.Hint)
	}
	return b.String()
}

// List is several problems, reported together.
type List []*Problem

func (l List) Error() string {
	lines := make([]string, len(l))
	for i, p := range l {
		lines[i] = p.Error()
	}
	return strings.Join(lines, "\n")
}

// Err returns the list as an error, or nil if it is empty.
func (l List) Err() error {
	if len(l) == 0 {
		return nil
	}
	return l
}

// All returns the problems in err. A plain error becomes one problem.
func All(err error) List {
	var list List
	var one *Problem
	switch {
	case err == nil:
		return nil
	case errors.As(err, &list):
		return list
	case errors.As(err, &one) && one.Error() == err.Error():
		return List{one}
	}
	message, hint, _ := strings.Cut(err.Error(), "\n  hint: ")
	return List{{Message: message, Hint: hint, cause: err}}
}
