package cookie

import (
	"crypto/rand"
	"net/http"
	"strings"
	"time"
)

// A mark is a random value in a cookie, by which the gateway knows that the browser
// that finishes something is the one that started it.
//
// All of a browser's tabs and frames share one mark, so their number does not matter.
// Those that start at the same instant cannot see each other's. They each get one,
// under names of their own so that none is overwritten, and so a mark is kept small.
const markLength = 16 // of rand.Text: 80 bits, which can be guessed only by asking us

// Mark returns the browser's mark of that kind, new if it has none, and has it last for life from now.
func (s Scope) Mark(r *http.Request, reply http.Header, kind string, life time.Duration) string {
	mark := &http.Cookie{Name: s.Name(kind + "_" + rand.Text()[:4]), Value: rand.Text()[:markLength]}
	if sent := s.markCookies(r, kind); len(sent) > 0 {
		mark = sent[0]
	}
	s.Set(reply, mark.Name, mark.Value, life)
	return mark.Value
}

// Marks returns all that the browser has of that kind, oldest first.
func (s Scope) Marks(r *http.Request, kind string) []string {
	var marks []string
	for _, c := range s.markCookies(r, kind) {
		marks = append(marks, c.Value)
	}
	return marks
}

func (s Scope) markCookies(r *http.Request, kind string) []*http.Cookie {
	var found []*http.Cookie
	for _, c := range r.Cookies() {
		if strings.HasPrefix(c.Name, s.Name(kind+"_")) && len(c.Value) == markLength {
			found = append(found, c)
		}
	}
	return found
}
