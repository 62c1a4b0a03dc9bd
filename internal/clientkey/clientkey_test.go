package clientkey_test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/embedgate/embedgate/internal/clientkey"
	"github.com/embedgate/embedgate/internal/config"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// Entra ID finds the key by its certificate's thumbprint, which the provider in our tests does not look at.
func TestTheAssertionNamesItsCertificateAndOneEndpoint(t *testing.T) {
	dir, c := t.TempDir(), NewCertificate("client")
	key := Must(clientkey.Load(config.OIDC{ClientID: "portal", ClientKeyFile: WriteFile(t, dir, "key", c.KeyPEM), ClientCertificateFile: WriteFile(t, dir, "cert", c.CertPEM)}))
	var sent string
	provider := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { sent = r.PostFormValue("client_assertion") }))
	defer provider.Close()
	client := &http.Client{Transport: clientkey.Transport{Key: key, Next: provider.Client().Transport, Now: time.Now}}
	Check(t, Must(client.PostForm(provider.URL+"/token", url.Values{"code": {"c"}})).Body.Close())

	token, claims := Must(jwt.ParseSigned(sent, []jose.SignatureAlgorithm{jose.ES256})), jwt.Claims{}
	Check(t, token.Claims(key.Certificate.PublicKey, &claims))
	Equal(t, "claims", []any{claims.Issuer, claims.Subject, claims.Audience, claims.Expiry.Time().Sub(claims.IssuedAt.Time())},
		[]any{"portal", "portal", jwt.Audience{provider.URL + "/token"}, 2 * time.Minute})
	for header, hash := range map[jose.HeaderKey]string{"x5t": "-sha1", "x5t#S256": "-sha256"} {
		thumbprint := Must(base64.RawURLEncoding.DecodeString(token.Headers[0].ExtraHeaders[header].(string)))
		Contains(t, strings.ReplaceAll(c.OpenSSL(t, "x509", "-noout", "-fingerprint", hash), ":", ""), fmt.Sprintf("=%X\n", thumbprint))
	}
}
