package bench

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// build is an embedgate binary, and the name of the source that it was made from.
type build struct{ name, program string }

// builds returns a build of each commit that -commits names, and then the working tree's.
func (l *lab) builds() (builds []build) {
	for commit := range strings.FieldsFuncSeq(*commits, func(c rune) bool { return c == ',' }) {
		dir := l.b.TempDir()
		for _, words := range [][]string{
			{"git", "-C", Root(), "archive", "--output", dir + "/source.tar", commit},
			{"tar", "-xf", "source.tar"},
			{"go", "build", "-o", "embedgate", "./cmd/embedgate"},
		} {
			step := exec.Command(words[0], words[1:]...)
			step.Dir, step.Env = dir, append(step.Environ(), "CGO_ENABLED=0")
			if output, err := step.CombinedOutput(); err != nil {
				l.b.Fatalf("%s: %v\n%s", step, err, output)
			}
		}
		builds = append(builds, build{commit, dir + "/embedgate"})
	}
	return append(builds, build{"working tree", l.bin + "/embedgate"})
}

// BenchmarkCommits loads each build in the same rounds, since figures from separate runs cannot be compared.
func BenchmarkCommits(b *testing.B) {
	if *commits == "" {
		fmt.Println("-commits names no commit to compare with")
		return
	}
	l := newPortalLab(b)
	builds := l.builds()
	startEach := func(path string) (subjects []*subject) {
		for _, build := range builds {
			l.program = build.program
			subjects = append(subjects, l.embedgate("", 1).asking(build.name+", "+path, path))
		}
		return subjects
	}
	b.Run("plain", func(b *testing.B) { compare(b, append([]*subject{l.bare()}, startEach("/page.html")...)...) })
	b.Run("rewriting", func(b *testing.B) {
		l.rewriteEmbeds(true)
		for _, path := range []string{"/big/same", "/big/new"} {
			subjects := startEach(path)
			for _, s := range subjects {
				l.wantIn(s, link)
			}
			compare(b, subjects...)
		}
	})
}
