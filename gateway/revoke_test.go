package gateway_test

import (
	"crypto/rand"
	"encoding/base64"
	"net/url"
	"testing"
	"time"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/control"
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
	id := rand.Text()
	order := func(kind string) url.Values {
		return url.Values{"order": {Must(keyring.New(config.Session{Secret: r.Vars["SESSION_SECRET"]}, kind).
			SealText(map[string]any{"ID": id, "Expires": r.Now().Add(time.Minute)}, ""))}}
	}
	r.SignedIn("ben").Post("/_gateway/sessions", nil).Want(400)
	r.Client().Post("/_gateway/sessions", order("revocation")).Want(400)
	listing := order("session listing")
	sealed := rig.JSON[control.Reply](r.Client().Post("/_gateway/sessions", listing).Want(200)).Listing
	Lacks(t, sealed+string(Must(base64.RawURLEncoding.DecodeString(sealed))), rig.Ada)
	var sessions []auth.Listed
	opens := func(secret, orderID string) bool {
		return keyring.New(config.Session{Secret: secret}, control.Listing).OpenText(sealed, orderID, &sessions)
	}
	Equal(t, "it opens with another secret", opens("another secret", id), false)
	Equal(t, "it opens as the answer to another order", opens(r.Vars["SESSION_SECRET"], "another order"), false)
	Equal(t, "it opens with the secret", opens(r.Vars["SESSION_SECRET"], id), true)
	Equal(t, "sessions", len(sessions), 2)
	r.Client().Post("/_gateway/sessions", listing).Want(400)
}
