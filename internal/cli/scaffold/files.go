// Package scaffold writes a new gateway's config and keys. It overwrites nothing.
package scaffold

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/embedgate/embedgate/internal/problem"
)

// File is a file to create.
type File struct {
	Path    string
	Content []byte
	Secret  bool
}

// Absent returns an error if any of the paths exists.
func Absent(paths ...string) error {
	var problems problem.List
	for _, path := range paths {
		if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
			problems = append(problems, problem.New("%s already exists, and nothing was written", path).Fix("move it away, or write somewhere else"))
		}
	}
	return problems.Err()
}

// Create writes all the files or none.
func Create(files ...File) error {
	for _, f := range files {
		if err := Absent(f.Path); err != nil {
			return err
		}
	}
	for i, f := range files {
		if err := create(f); err != nil {
			for _, written := range files[:i] {
				_ = os.Remove(written.Path)
			}
			return problem.New("%w", err).Fix("choose a folder that you may write to")
		}
	}
	return nil
}

func create(f File) error {
	if err := os.MkdirAll(filepath.Dir(f.Path), 0o755); err != nil {
		return err
	}
	mode := os.FileMode(0o644)
	if f.Secret {
		mode = 0o600
	}
	out, err := os.OpenFile(f.Path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = out.Write(f.Content)
	if err = errors.Join(err, out.Sync(), out.Close()); err != nil {
		_ = os.Remove(f.Path)
	}
	return err
}
