package gateway_test

import (
	"crypto/rand"
	"net/url"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/keyring"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestARevocationOrderIsSingleUseAndExpires(t *testing.T) {
	r := rig.Start(t)
	order := func(secret string) url.Values {
		sealed := Must(keyring.New(config.Session{Secret: secret}, "revocation").
			SealText(map[string]any{"Who": rig.Ada, "ID": rand.Text(), "Expires": r.Now().Add(time.Minute)}, ""))
		return url.Values{"order": {sealed}}
	}
	used, late := order(r.Vars["SESSION_SECRET"]), order(r.Vars["SESSION_SECRET"])
	r.SignedIn("ada")
	r.Client().Post("/_gateway/revoke", used).Want(200, `"ended":1`)
	c := r.SignedIn("ada")
	r.Client().Post("/_gateway/revoke", used).Want(400)
	r.Client().Post("/_gateway/revoke", order("another secret")).Want(400)
	r.Advance(61 * time.Second)
	r.Client().Post("/_gateway/revoke", late).Want(400)
	Equal(t, "me", c.Me(), 200)
}

func TestOnlyAnOrderListsSessions(t *testing.T) {
	r := rig.Start(t)
	r.SignedIn("ada")
	order := func(kind string) url.Values {
		return url.Values{"order": {Must(keyring.New(config.Session{Secret: r.Vars["SESSION_SECRET"]}, kind).
			SealText(map[string]any{"ID": rand.Text(), "Expires": r.Now().Add(time.Minute)}, ""))}}
	}
	r.SignedIn("ben").Post("/_gateway/sessions", nil).Want(400)
	r.Client().Post("/_gateway/sessions", order("revocation")).Want(400)
	listing := order("session listing")
	Lacks(t, r.Client().Post("/_gateway/sessions", listing).Want(200, `"listing"`).Text, rig.Ada)
	r.Client().Post("/_gateway/sessions", listing).Want(400)
}
