package cookiejar

import (
	"cmp"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/cookie"
)

// A request shows only a cookie's name and value. If the gateway did not see the cookie being set (a script
// set it, or an upstream behind forward-auth), all it knows is that the cookie's path matches the request's.
// That knowledge is recorded as a guess. Recording one for every path would flood the store, so this file
// decides when the record already leads to a cookie.

const (
	maxGuessesPerName = 16
	maxGuessedDepth   = 4
)

// sentCookie is one personal cookie of a request.
type sentCookie struct {
	pair, name string
	// twice means that the request has several cookies of this name.
	twice bool
}

func sentCookieOf(pair string, all []string) sentCookie {
	name, count := cookie.NameOf(pair), 0
	for _, other := range all {
		if strings.HasPrefix(other, name) && cookie.NameOf(other) == name {
			count++
		}
	}
	return sentCookie{pair: pair, name: name, twice: count > 1}
}

// guessedPath cuts a request's path down to what is worth recording.
func guessedPath(path string) string {
	path, _, _ = strings.Cut(path, ";") // a Set-Cookie could not name the rest
	if len(path) > maxScopeBytes/2 {
		path = path[:strings.LastIndexByte(path[:maxScopeBytes/2], '/')+1]
	}
	return firstFolders(path, maxGuessedDepth)
}

// firstFolders returns a path up to and including the slash that ends its nth segment, or else all of it.
func firstFolders(path string, n int) string {
	for i := range len(path) {
		if path[i] == '/' {
			if n--; n < 0 {
				return path[:i+1]
			}
		}
	}
	return path
}

// scopeFor returns the recorded scope that leads to a cookie which was sent to path, or else a new guess, which has no Day.
func (m *Memo) scopeFor(c sentCookie, path string, today int64) scope {
	guess := scope{Name: c.name, Path: guessedPath(path), Guessed: true, SentTwice: c.twice}
	isComparable := func(s scope) bool { return s.Guessed && s.Name == c.name && (s.SentTwice || !c.twice) }
	for _, s := range m.scopes {
		wasSetHere := !s.Guessed && s.Name == c.name && !c.twice && pathMatches(path, s.Path)
		if wasSetHere || isComparable(s) && pathMatches(s.Path, guess.Path) {
			return s
		}
	}

	// A value that has been seen in two folders is taken to be one cookie, for everything under their common parent.
	guess.Fingerprint = m.fingerprintOf(c.pair)
	parent := ""
	for _, s := range m.scopes {
		if isComparable(s) && s.Fingerprint == guess.Fingerprint {
			for parent = cmp.Or(parent, s.Path); parent != "/" && !pathMatches(s.Path, parent); {
				parent = folderOf(parent)
			}
			if pathMatches(guess.Path, parent) {
				return s
			}
		}
	}

	// A value that changes with every reply would cost a write for every path. Once a name
	// has had all its guesses in one day, only a new top-level folder gets another.
	count, neighbour := 0, guess
	for _, s := range m.scopes {
		if isComparable(s) && s.Day == today {
			if count++; firstFolders(s.Path, 1) == firstFolders(guess.Path, 1) {
				neighbour = s
			}
		}
	}
	if count == maxGuessesPerName {
		return neighbour
	}
	return guess
}

// trimGuesses takes guesses newest first, and drops those over the caps. Names take turns, and so do
// a name's top-level folders, so that one cookie whose value keeps changing does not push the others out.
func trimGuesses(guesses []scope) []scope {
	guesses = inTurns(guesses, maxGuessesPerName, func(s scope) string { return s.Name + "=" + firstFolders(s.Path, 1) })
	slices.SortStableFunc(guesses, func(a, b scope) int { return cmp.Compare(b.Day, a.Day) })
	guesses = inTurns(guesses, maxGuessesPerName, func(s scope) string { return s.Name })
	return guesses[:min(len(guesses), maxScopes)]
}

// inTurns returns the first scope of each group, then the second of each, and so on for that many turns.
func inTurns(scopes []scope, turns int, groupOf func(scope) string) []scope {
	byTurn, taken := make([][]scope, turns), map[string]int{}
	for _, s := range scopes {
		if turn := taken[groupOf(s)]; turn < turns {
			byTurn[turn] = append(byTurn[turn], s)
			taken[groupOf(s)]++
		}
	}
	return slices.Concat(byTurn...)
}
