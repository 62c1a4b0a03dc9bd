package cookiejar

import (
	"net/http"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/cookie"
)

const maxGuestCookies = 20

// guestList has the cookies that public pages have given to guests since the last sign-in. They must come
// back to those pages although the browser has an owner. The list is kept in a cookie of the gateway's.
type guestList struct {
	fingerprints []string
	// salt voids the list at the next sign-in, even if a late reply sets it again. From then on an
	// upstream may tie the cookies to a person.
	salt string
}

func (j *Jar) guestListOf(r *http.Request) guestList {
	list := guestList{salt: j.ownerSuffixes(r)}
	if value := cookie.Value(r.Header["Cookie"], j.guestName); value != "" {
		list.fingerprints = strings.Split(value, ".")
	}
	return list
}

func (l guestList) entryFor(pair string) string { return fingerprint(strings.TrimSpace(pair) + l.salt) }

func (l guestList) has(pair string) bool {
	return len(l.fingerprints) > 0 && slices.Contains(l.fingerprints, l.entryFor(pair))
}

func (j *Jar) addGuestCookies(r *http.Request, reply http.Header) {
	list := j.guestListOf(r)
	for _, line := range reply["Set-Cookie"] {
		if !list.has(pairOf(line)) {
			list.fingerprints = append(list.fingerprints, list.entryFor(pairOf(line)))
		}
	}
	newest := list.fingerprints[max(0, len(list.fingerprints)-maxGuestCookies):]
	j.ours.Set(reply, j.guestName, strings.Join(newest, "."), cookieLife)
}
