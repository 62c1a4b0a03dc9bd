package gateway_test

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestACloudTokenIsNeverSentToAnotherHost(t *testing.T) {
	received := &Buffer{}
	other := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { Check(t, r.Header.Write(received)) }))
	defer other.Close()
	r := rig.Start(t, rig.Cloud)
	c := r.SignedIn("ada")
	forOldHost := renew(c).Token
	r.Reload("{gooddata: {url: '" + other.URL + "'}, embeds: {finance: null}}")
	forNewHost := renew(c).Token
	c.Post("/_gateway/logout", nil).Want(303)
	Eventually(t, "the new host's token to be revoked", func() bool { return strings.Contains(received.String(), forNewHost) })
	other.Close() // which waits for the calls under way
	Lacks(t, received.String(), forOldHost)
}

type logWatcher func(line []byte)

func (watch logWatcher) Write(line []byte) (int, error) {
	watch(line)
	return len(line), nil
}

// No sign-out could revoke a token that is not in a session's record.
func TestACloudTokenThatCannotBeRecordedIsNotHandedOut(t *testing.T) {
	r := rig.Prepare(t, rig.Options{}, rig.Cloud)
	r.RunUntilStopped(logWatcher(func(line []byte) {
		if bytes.Contains(line, []byte(`"event":"mint"`)) {
			r.Advance(13 * time.Hour) // the session ends between the mint and the record
		}
	}))
	reply := r.SignedIn("ada").Post("/_gateway/embed/sales", nil)
	Equal(t, "tokens minted", len(r.Audit("mint")), 1)
	Lacks(t, reply.Want(401).Text, "eyJ")
}
