package gateway_test

import (
	"crypto/rand"
	"net/url"
	"strings"
	"testing"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestAnyAttemptSpendsAFirstPartyCode(t *testing.T) {
	r := rig.Start(t, rig.FirstParty)
	ada, sender := visitor(r, "ada"), visitor(r, "ben")
	for _, damage := range []string{"to=", "to=not-a-path"} {
		link := sender.gooddata.Open("/_gateway/start?to=/").Want(302).To()
		finish := ada.portal.Open(link).Want(302).To()
		ada.gooddata.Open(strings.Replace(finish, "to=", damage, 1)).Want(403)
		sender.gooddata.Open(finish).Want(403)
	}
	sender.gooddata.Get(whoAmI).Want(401)
	Equal(t, "hand-offs", len(r.Audit("handoff")), 0)

	ada.open()
	lines := r.Audit("handoff")
	Equal(t, "hand-offs", len(lines), 1)
	Equal(t, "the line", []any{lines[0]["kind"], lines[0]["identity"]}, []any{"first_party", rig.Ada})
}

func TestALongTargetDoesNotPutTheCodeIntoAPageOfThePortal(t *testing.T) {
	f := visitor(rig.Start(t, rig.FirstParty), "ada")
	challenge := Must(url.Parse(f.gooddata.Open("/_gateway/start?to=/").To())).Query().Get("challenge")
	finishes := map[string]string{}
	for range 2 {
		target := "/dashboard.html?a="
		for len(target) < 7000 {
			target += rand.Text()
		}
		reply := f.portal.Open("/_gateway/handoff?" + url.Values{"to": {target}, "challenge": {challenge}}.Encode()).Want(302)
		Equal(t, "the body, and whether the address is short", []any{reply.Text, len(reply.To()) < 1000}, []any{"", true})
		finishes[target] = reply.To()
	}
	for target, finish := range finishes {
		Equal(t, "the target", f.gooddata.Get(finish).Want(302).To(), f.gooddata.URL+target)
	}
}
