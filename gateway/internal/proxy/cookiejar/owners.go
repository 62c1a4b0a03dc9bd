package cookiejar

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/cookie"
)

// Replies can reach a browser in any order, so one cookie cannot say who its owners are: a late reply
// would overwrite it. Each owner has a cookie of their own instead, embedgate_owner_SUFFIX, and every
// sign-in chooses a new suffix. A late reply can then remove only the owners that its request showed.
//
// Older releases set embedgate_owner, with no suffix. It counts as an owner cookie like the others.

// ownerCookie names one of a browser's owners. Its value is the tag, or the tag, a dot and deletedUpTo.
type ownerCookie struct {
	name, tag string
	// deletedUpTo is the order of the last deletion that an unfinished hand-over has sent.
	deletedUpTo string
}

// tagsOf returns the pseudonyms by which an owner cookie may name a person:
// the current tag, then those under old secrets.
func (j *Jar) tagsOf(subject string) []string {
	return j.tagKeys.SignAll(j.issuer + "\n" + subject)
}

func (j *Jar) parseOwner(pair string) (o ownerCookie, ok bool) {
	if !strings.HasPrefix(pair, j.ownerName) {
		return o, false
	}
	o.name, o.tag, _ = strings.Cut(pair, "=")
	o.tag, o.deletedUpTo, _ = strings.Cut(o.tag, ".")
	return o, o.tag != ""
}

// ownersOf splits a request's owner cookies into those with one of the tags, and the others.
func (j *Jar) ownersOf(r *http.Request, tags []string) (own, others []ownerCookie) {
	for pair := range cookie.Pairs(r.Header["Cookie"]) {
		if o, ok := j.parseOwner(pair); ok && slices.Contains(tags, o.tag) {
			own = append(own, o)
		} else if ok {
			others = append(others, o)
		}
	}
	return own, others
}

// ownerSuffixes returns a text that changes with every sign-in at the browser.
func (j *Jar) ownerSuffixes(r *http.Request) (suffixes string) {
	_, all := j.ownersOf(r, nil)
	for _, o := range all {
		suffixes += strings.TrimPrefix(o.name, j.ownerName)
	}
	return suffixes
}

// newOwnerName returns a name that the browser does not have. It is not random,
// so that tabs which ask at the same moment end up with one cookie between them.
func (j *Jar) newOwnerName(r *http.Request, value string) string {
	return j.ownerName + "_" + fingerprint(value+j.ownerSuffixes(r))
}

// addOwner puts an owner cookie before the reply's other cookies, since a browser stores them one by one.
func (j *Jar) addOwner(reply http.Header, name, value string) {
	later := reply["Set-Cookie"]
	delete(reply, "Set-Cookie")
	j.ours.Set(reply, name, value, cookieLife)
	reply["Set-Cookie"] = append(reply["Set-Cookie"], later...)
}

func (j *Jar) removeOwners(reply http.Header, owners []ownerCookie) {
	for _, o := range owners {
		j.ours.Set(reply, o.name, "", -1)
	}
}

// renewOwner replaces a person's owner cookies with a new one under their current tag. If the records
// under their old tags cannot be copied, the old cookies stay, so that those records are still found.
func (j *Jar) renewOwner(r *http.Request, reply http.Header, tag string, own []ownerCookie) error {
	j.addOwner(reply, j.newOwnerName(r, tag), tag)
	for _, o := range own {
		if o.tag != tag {
			if err := j.copyRecord(context.WithoutCancel(r.Context()), o.tag, tag); err != nil {
				return err
			}
		}
	}
	j.removeOwners(reply, own)
	return nil
}

// Adopt makes a person the owner of a browser that has none, or that names them
// under an old secret. The reply must not be one that a shared cache may keep.
func (j *Jar) Adopt(r *http.Request, reply http.Header, subject string) {
	if subject != "" && j.hasUpstream {
		j.adopt(r, reply, j.tagsOf(subject))
	}
}

func (j *Jar) adopt(r *http.Request, reply http.Header, tags []string) {
	own, others := j.ownersOf(r, tags)
	if len(others) > 0 || areCurrent(own, tags[0]) {
		return
	}
	if err := j.renewOwner(r, reply, tags[0], own); err != nil {
		j.logFailure(err)
	}
}

// areCurrent reports whether a person has owner cookies, and none of them needs to be renewed.
func areCurrent(own []ownerCookie, tag string) bool {
	return len(own) > 0 && !slices.ContainsFunc(own, func(o ownerCookie) bool { return o.tag != tag || o.deletedUpTo != "" })
}
