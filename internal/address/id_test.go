package address

import (
	"regexp"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestIDsAreStable(t *testing.T) {
	for email, want := range map[string]string{
		"ada.lovelace@example.com": "ada.lovelace_at_example.com",
		"o'neil+x@a-b.example":     "o_27neil_2bx_at_a-b.example",
		"a_at_b@c":                 "a_5fat_5fb_at_c",
		".Ada@c":                   "_2eAda_at_c",
	} {
		Equal(t, email, IDOf(email), want)
	}
}

// What can be read back cannot have been shared.
func TestTwoEmailsNeverShareAnID(t *testing.T) {
	Seed(t)
	escape := regexp.MustCompile(`_at_|_[0-9a-f]{2}`)
	piece := rapid.OneOf(rapid.SampledFrom([]string{"_", "at", "_at_", "@", "5f", "_5f", "_a", "t_", ".", "-", "a", "A", "+", "'"}), rapid.StringN(1, 1, -1))
	rapid.Check(t, func(t *rapid.T) {
		for _, pieces := range rapid.SliceOfN(rapid.SliceOfN(piece, 1, 12), 50, 50).Draw(t, "emails") {
			email := strings.Join(pieces, "")
			back := escape.ReplaceAllStringFunc(IDOf(email), func(e string) string {
				if e == "_at_" {
					return "@"
				}
				return string([]byte{byte(Must(strconv.ParseUint(e[1:], 16, 8)))})
			})
			if err := CheckID(IDOf(email)); back != email || err != nil {
				t.Fatalf("%q gives %q, which reads back as %q (%v)", email, IDOf(email), back, err)
			}
		}
	})
}
