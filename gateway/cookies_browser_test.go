package gateway_test

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
)

// modelJar is a browser's cookies for one host, as in RFC 6265, section 5.3. Unlike net/http/cookiejar, and
// like real browsers, it keeps a host-only cookie apart from one that names the host as its domain.
type modelJar struct{ cookies []modelCookie }

type modelCookie struct{ name, value, path, domain string }

func (c modelCookie) isSentTo(path string) bool {
	return path == c.path || strings.HasPrefix(path, strings.TrimSuffix(c.path, "/")+"/")
}

func parseModelCookie(line, requestPath string) (c modelCookie, isDeletion bool) {
	set, err := http.ParseSetCookie(line)
	if err != nil {
		panic(err)
	}
	folder := requestPath[:strings.LastIndexByte(requestPath, '/')]
	return modelCookie{set.Name, set.Value, cmp.Or(set.Path, folder, "/"), set.Domain}, set.MaxAge < 0
}

// store applies the Set-Cookie lines of a reply for path.
func (j *modelJar) store(path string, lines []string) {
	for _, line := range lines {
		c, isDeletion := parseModelCookie(line, path)
		j.cookies = slices.DeleteFunc(j.cookies, func(old modelCookie) bool {
			return old.name == c.name && old.path == c.path && old.domain == c.domain
		})
		if !isDeletion {
			j.cookies = append(j.cookies, c)
		}
	}
}

// sentTo returns the cookies of a request for path, longest path first.
func (j *modelJar) sentTo(path string) []modelCookie {
	sent := slices.DeleteFunc(slices.Clone(j.cookies), func(c modelCookie) bool { return !c.isSentTo(path) })
	slices.SortStableFunc(sent, func(a, b modelCookie) int { return len(b.path) - len(a.path) })
	return sent
}

func (j *modelJar) header(path string) string {
	var pairs []string
	for _, c := range j.sentTo(path) {
		pairs = append(pairs, c.name+"="+c.value)
	}
	return strings.Join(pairs, "; ")
}
