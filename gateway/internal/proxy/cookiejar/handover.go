package cookiejar

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/cookie"
)

// maxSetCookieBytes leaves room for a long Location in nginx's default of 4 KiB for a reply's headers.
const maxSetCookieBytes = 1400

// SignIn describes the sign-in that a request has just completed.
type SignIn struct {
	// Previous is the subject whose session the browser had until now, or "".
	Previous string
}

// HandOver makes a signed-in person the browser's only owner. signIn is nil if they were signed in before
// this request. If more has to be deleted than fits in one reply, done is false, and the browser's next
// request must come here again. The reply must carry its headers even after an error.
func (j *Jar) HandOver(r *http.Request, reply http.Header, subject string, signIn *SignIn) (done bool, err error) {
	if !j.hasUpstream {
		return true, nil
	}
	if cookie.Value(r.Header["Cookie"], j.guestName) != "" {
		j.ours.Set(reply, j.guestName, "", -1) // an upstream may now tie a guest's cookies to a person
	}
	tags := j.tagsOf(subject)
	own, others := j.ownersOf(r, tags)
	if len(own)+len(others) == 0 && signIn != nil && signIn.Previous != "" && signIn.Previous != subject {
		// The browser dates from before owner cookies, and so only its session says whose it was.
		previous := ownerCookie{name: j.ownerName, tag: j.tagsOf(signIn.Previous)[0]}
		j.addOwner(reply, previous.name, previous.tag)
		others = append(others, previous)
	}
	if signIn != nil || !areCurrent(own, tags[0]) {
		// The person becomes an owner at once, since they can be given cookies even if the hand-over is interrupted.
		if err := j.renewOwner(r, reply, tags[0], own); err != nil {
			return false, err
		}
	}
	if len(others) == 0 {
		return true, nil
	}
	// One reply removes one person, which bounds the reads that a request can cause.
	leaving := slices.DeleteFunc(slices.Clone(others), func(o ownerCookie) bool { return o.tag != others[0].tag })
	done, err = j.deleteCookiesOf(r, reply, leaving)
	return done && len(leaving) == len(others), err
}

// deleteCookiesOf sends the next deletions for one person, and replaces that person's
// owner cookies with one that says how far it got, or with none when it is done.
func (j *Jar) deleteCookiesOf(r *http.Request, reply http.Header, leaving []ownerCookie) (done bool, err error) {
	// A late reply brings an owner cookie with no progress, so the deletions start again.
	owner := slices.MinFunc(leaving, func(a, b ownerCookie) int { return cmp.Compare(a.deletedUpTo, b.deletedUpTo) })
	scopes, err := j.readRecord(r.Context(), owner.tag)
	if err != nil {
		return false, err
	}
	if owner.deletedUpTo == "" {
		// These two reach only this origin. "cookies" would reach the whole company's domain.
		reply.Set("Clear-Site-Data", `"cache", "storage"`)
	}
	defer j.removeOwners(reply, leaving)
	const framing = len("Set-Cookie: \r\n")
	size := len(strings.Join(reply["Set-Cookie"], "")) + framing*len(reply["Set-Cookie"])
	pending := slices.DeleteFunc(j.deletions(r, scopes), func(d deletion) bool { return d.order <= owner.deletedUpTo })
	for i, d := range pending {
		if size += framing + len(d.line); i > 0 && size > maxSetCookieBytes {
			progress := owner.tag + "." + pending[i-1].order
			j.ours.Set(reply, j.newOwnerName(r, progress), progress, cookieLife)
			return false, nil
		}
		reply.Add("Set-Cookie", d.line)
	}
	return true, nil
}

// deletion is a Set-Cookie line. Its order stays the same from one request to the next.
type deletion struct{ order, line string }

// deletions covers the recorded scopes, and the cookies that r itself carries, which are at the root.
// Those come last, because they also show which guesses can be passed over.
func (j *Jar) deletions(r *http.Request, scopes []scope) []deletion {
	var all []deletion
	add := func(stage string, s scope) {
		for _, line := range s.deletionLines(j.hostname, j.ours.Secure) {
			all = append(all, deletion{stage + fingerprint(line), line})
		}
	}
	var atRoot []string
	for pair := range cookie.Pairs(r.Header["Cookie"]) {
		if j.isPersonal(pair) {
			atRoot = append(atRoot, fingerprint(pair))
			add("2", scope{Name: cookie.NameOf(pair), Path: j.ours.Base + "/", Guessed: true})
		}
	}
	for _, s := range scopes {
		isRootCookie := s.Guessed && !s.SentTwice && slices.Contains(atRoot, s.Fingerprint)
		if !isRootCookie && !slices.Contains(j.keep, s.Name) {
			add("1", s)
		}
	}
	slices.SortFunc(all, func(a, b deletion) int { return cmp.Or(cmp.Compare(a.line, b.line), cmp.Compare(b.order, a.order)) })
	all = slices.CompactFunc(all, func(a, b deletion) bool { return a.line == b.line })
	slices.SortFunc(all, func(a, b deletion) int { return cmp.Compare(a.order, b.order) })
	return all
}
