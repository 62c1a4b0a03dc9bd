package cookiejar

import (
	"cmp"
	"context"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/cookie"
)

// A cookie can be deleted only by its exact name, path and domain, and a request
// shows neither of the last two. So the store has a note for each person, of the
// places where their cookies are. It is written only when a place is new.

const (
	// maxPlaces holds for known places and for guesses alike. The longest unused give way.
	maxPlaces         = 64
	maxGuessesPerName = 8
	maxGuessedDepth   = 4
	// maxPlaceBytes is far above any real name and path.
	maxPlaceBytes = 1000
	// renoteDays is how often the use of a place is recorded.
	renoteDays = 7
)

// place is where one cookie is. It is part of the stored format.
type place struct {
	Name        string `json:"name"`
	Path        string `json:"path"`
	Domain      string `json:"domain,omitempty"`
	Partitioned bool   `json:"partitioned,omitempty"`
	// Guessed is for a cookie that we did not see being set: by a script, behind
	// forward-auth, or before an upgrade. It is somewhere on the way to Path.
	Guessed bool `json:"guessed,omitempty"`
	// Fingerprint lets a guessed cookie be recognised on other paths.
	Fingerprint string `json:"fingerprint,omitempty"`
	// SentTwice means that one request had two cookies of this name.
	SentTwice bool `json:"sent_twice,omitempty"`
	// Day is the last use, in days since 1970.
	Day int64 `json:"day"`
}

// covers reports whether noting q would add nothing to p.
func (p place) covers(q place) bool {
	switch {
	case p.Name != q.Name || q.SentTwice && !p.SentTwice:
		return false
	case !q.Guessed:
		return !p.Guessed && p.Path == q.Path && p.Domain == q.Domain && p.Partitioned == q.Partitioned
	case !p.Guessed:
		return strings.HasPrefix(q.Path+"/", strings.TrimSuffix(p.Path, "/")+"/")
	}
	return p.Fingerprint == q.Fingerprint || firstSegments(p.Path, 1) == firstSegments(q.Path, 1)
}

func firstSegments(path string, n int) string {
	segments := strings.SplitN(path, "/", n+2)
	return strings.Join(segments[:min(len(segments), n+1)], "/")
}

// deletionLines returns the Set-Cookie lines that delete the cookie, wherever it may be.
func (p place) deletionLines(hostname string, secure bool) []string {
	line := func(path, domain string) string {
		text := p.Name + "=; Max-Age=0; Path=" + path
		if p.Name == "" {
			text = "=x" + text[1:] // browsers ignore a cookie with neither name nor value
		}
		if domain != "" {
			text += "; Domain=" + domain
		}
		if secure || p.Partitioned || cookie.HasPrefix(p.Name, "__Secure-") || cookie.HasPrefix(p.Name, "__Host-") {
			text += "; Secure"
		}
		if p.Partitioned {
			text += "; Partitioned"
		}
		return text
	}
	if !p.Guessed {
		return []string{line(p.Path, p.Domain)}
	}
	lines := []string{line(p.Path, "")}
	for i, c := range []byte(p.Path) {
		if c == '/' {
			lines = append(lines, line(p.Path[:i+1], ""), line(cmp.Or(p.Path[:i], "/"), ""))
		}
	}
	if _, err := netip.ParseAddr(hostname); err != nil {
		lines = append(lines, line("/", hostname))
	}
	return lines
}

// noteSent notes the cookies of a request for path.
func (c *Jar) noteSent(ctx context.Context, m *Memo, header, path string) {
	path, _, _ = strings.Cut(path, ";") // it could not stand in a Set-Cookie
	path = firstSegments(path, maxGuessedDepth)
	if len(path) > maxPlaceBytes/2 {
		path = path[:strings.LastIndexByte(path[:maxPlaceBytes/2], '/')+1]
	}
	var sent []place
	for pair := range strings.SplitSeq(header, ";") {
		name := cookie.NameOf(pair)
		if i := slices.IndexFunc(sent, func(p place) bool { return p.Name == name }); i >= 0 {
			sent[i].SentTwice = true
		} else if c.isPersonal(pair) && path != "/" { // those at the root show at every sign-in
			sent = append(sent, place{Name: name, Path: path, Guessed: true, Fingerprint: fingerprint(pair)})
		}
	}
	c.note(ctx, m, sent) // after a failure, the next request tries again
}

// noteSet notes the cookies of a reply for path. It reads them as leniently as
// a browser does (RFC 6265, section 5.2), which http.ParseSetCookie does not.
//
// It returns the lines that the browser may get. If the store fails, those leave
// out each cookie that only a note could lead to, since the next person would inherit it.
func (c *Jar) noteSet(ctx context.Context, m *Memo, lines []string, path string) []string {
	var set []place
	var safeWithoutNote []string
	for _, line := range lines {
		pair, attributes, _ := strings.Cut(line, ";")
		p := place{Name: cookie.NameOf(pair)}
		for attribute := range strings.SplitSeq(attributes, ";") {
			name, value, _ := strings.Cut(attribute, "=")
			switch value = strings.TrimSpace(value); strings.ToLower(strings.TrimSpace(name)) {
			case "path":
				p.Path = value
			case "domain":
				p.Domain = value
			case "partitioned":
				p.Partitioned = true
			}
		}
		if !strings.HasPrefix(p.Path, "/") {
			p.Path = cmp.Or(path[:strings.LastIndexByte(path, '/')], "/")
		}
		if c.isPersonal(pair) {
			set = append(set, p)
		}
		if !c.isPersonal(pair) || p == (place{Name: p.Name, Path: "/"}) || c.isDeletion(line) {
			safeWithoutNote = append(safeWithoutNote, line)
		}
	}
	if !c.note(ctx, m, set) {
		return safeWithoutNote
	}
	return lines
}

func (c *Jar) isDeletion(line string) bool {
	set, err := http.ParseSetCookie(line)
	return err == nil && (set.MaxAge < 0 || set.MaxAge == 0 && !set.Expires.IsZero() && set.Expires.Before(c.now()))
}

// note stores those of the places that are new, and reports whether it could.
func (c *Jar) note(ctx context.Context, m *Memo, places []place) bool {
	if len(places) == 0 {
		return true
	}
	today := c.now().Unix() / (24 * 60 * 60)
	ctx = context.WithoutCancel(ctx)
	m.mu.Lock()
	defer m.mu.Unlock()
	var err error
	if m.places == nil {
		if m.places, err = c.readPlaces(ctx, m.tags[0]); err != nil {
			c.logFailure(err)
			return false
		}
	}
	var fresh []place
	for _, p := range places {
		if i := slices.IndexFunc(m.places, func(known place) bool { return known.covers(p) }); i >= 0 {
			p = m.places[i]
		}
		if p.Day+renoteDays <= today && len(p.Name+p.Path+p.Domain) <= maxPlaceBytes {
			p.Day = today
			fresh = append(fresh, p)
		}
	}
	if len(fresh) > 0 {
		if m.places, err = c.addPlaces(ctx, m.tags[0], fresh); err != nil {
			c.logFailure(err)
		}
	}
	return err == nil
}

// readPlaces returns nil only with an error.
func (c *Jar) readPlaces(ctx context.Context, tag string) ([]place, error) {
	sealed, err := c.store.Note(ctx, "cookies:"+tag)
	if err != nil {
		return nil, err
	}
	return c.openPlaces(sealed, tag), nil
}

// openPlaces reads what is missing, or sealed under a forgotten secret, as no places.
func (c *Jar) openPlaces(sealed []byte, tag string) []place {
	var places []place
	c.noteKeys.Open(sealed, tag, &places)
	return append([]place{}, places...)
}

// addPlaces returns all places as they are stored afterwards, or nil with an error.
func (c *Jar) addPlaces(ctx context.Context, tag string, fresh []place) ([]place, error) {
	var all []place
	err := c.store.UpdateNote(ctx, "cookies:"+tag, cookieLife, func(old []byte) ([]byte, error) {
		all = trimPlaces(slices.Concat(fresh, c.openPlaces(old, tag)))
		return c.noteKeys.Seal(all, tag)
	})
	if err != nil {
		return nil, err
	}
	return all, nil
}

// trimPlaces takes places newest first, and drops repeats and what is over the caps.
func trimPlaces(places []place) []place {
	kept := []place{}
	ofKind, guessesOf := map[bool]int{}, map[string]int{}
	for _, p := range places {
		isRepeat := slices.ContainsFunc(kept, func(newer place) bool { return newer.Guessed == p.Guessed && newer.covers(p) })
		if isRepeat || ofKind[p.Guessed] == maxPlaces || p.Guessed && guessesOf[p.Name] == maxGuessesPerName {
			continue
		}
		ofKind[p.Guessed]++
		if p.Guessed {
			guessesOf[p.Name]++
		}
		kept = append(kept, p)
	}
	return kept
}
