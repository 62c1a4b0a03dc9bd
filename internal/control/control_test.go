package control_test

import (
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/control"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestAnOrderGoesOnlyToTheServerWithTheConfigsCertificate(t *testing.T) {
	own, dir := NewCertificate("gateway"), t.TempDir()
	files := config.TLS{CertFile: WriteFile(t, dir, "cert.pem", own.CertPEM), KeyFile: WriteFile(t, dir, "key.pem", own.KeyPEM)}
	revokeAt := func(served Certificate) (received bool, err error) {
		var called atomic.Bool
		s := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			called.Store(true)
			_, _ = io.WriteString(w, `{"ended":1}`)
		}))
		s.Config.ErrorLog = log.New(io.Discard, "", 0)
		served.Start(s)
		defer s.Close()
		cfg := &config.Config{Listen: s.Listener.Addr().String(), TLS: files, Session: config.Session{Secret: "a secret for this test"}}
		_, err = control.Gateway{Config: cfg}.Revoke(t.Context(), "ada@example.com")
		return called.Load(), err
	}

	received, err := revokeAt(own)
	Check(t, err)
	Equal(t, "the gateway got the order", received, true)

	received, err = revokeAt(NewCertificate("gateway"))
	WantError(t, err, "not the one that the config names")
	Equal(t, "another server with the same name got the order", received, false)
}
