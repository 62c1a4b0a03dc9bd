// Package clientkey signs the gateway in to its OIDC provider with a key in place of a
// secret: private_key_jwt (OpenID Connect Core, section 9).
package clientkey

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/pemfile"
	"github.com/embedgate/embedgate/internal/problem"
)

const assertionLife = 2 * time.Minute

// Key is a client's.
type Key struct {
	// Certificate is nil if the provider has the bare key.
	Certificate *x509.Certificate

	clientID string
	signer   jose.Signer
}

// Load returns nil for a client that has a secret.
func Load(o config.OIDC) (*Key, error) {
	if o.ClientKeyFile == "" {
		return nil, nil
	}
	private, err := pemfile.Read(o.ClientKeyFile, pemfile.PrivateKey)
	if err != nil {
		return nil, err
	}
	var algorithm jose.SignatureAlgorithm
	switch key := private.(type) {
	case *rsa.PrivateKey:
		algorithm = jose.RS256
	case *ecdsa.PrivateKey:
		algorithm = map[int]jose.SignatureAlgorithm{256: jose.ES256, 384: jose.ES384, 521: jose.ES512}[key.Params().BitSize]
	}
	if algorithm == "" {
		return nil, problem.New("providers take only RSA and EC keys").Fix("make one as docs/providers.md shows")
	}
	// There is no kid: each provider names a key in its own way, and without one it tries those that it has.
	k, options := &Key{clientID: o.ClientID}, (&jose.SignerOptions{}).WithType("JWT")
	if o.ClientCertificateFile != "" {
		chain, err := pemfile.Read(o.ClientCertificateFile, pemfile.Certificates)
		if err == nil {
			chain, err = pemfile.Chain(chain, private)
		}
		if err != nil {
			return nil, err
		}
		k.Certificate = chain[0]
		short, long := sha1.Sum(chain[0].Raw), sha256.Sum256(chain[0].Raw)
		options.WithHeader("x5t", base64.RawURLEncoding.EncodeToString(short[:])).WithHeader("x5t#S256", base64.RawURLEncoding.EncodeToString(long[:]))
	}
	k.signer, err = jose.NewSigner(jose.SigningKey{Algorithm: algorithm, Key: private}, options)
	return k, err
}

// Transport adds a fresh assertion to each form that it sends, which is good only for that address.
type Transport struct {
	*Key
	Next http.RoundTripper
	Now  func() time.Time
}

func (t Transport) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.Method != http.MethodPost {
		return t.Next.RoundTrip(r)
	}
	defer func() { _ = r.Body.Close() }()
	now := jwt.NewNumericDate(t.Now())
	assertion, err := jwt.Signed(t.signer).Claims(jwt.Claims{
		Issuer: t.clientID, Subject: t.clientID, Audience: jwt.Audience{r.URL.String()}, ID: rand.Text(),
		IssuedAt: now, NotBefore: now, Expiry: jwt.NewNumericDate(now.Time().Add(assertionLife)),
	}).Serialize()
	if err != nil {
		return nil, err
	}
	form, err := io.ReadAll(r.Body)
	if err != nil {
		return nil, err
	}
	more := url.Values{"client_assertion_type": {"urn:ietf:params:oauth:client-assertion-type:jwt-bearer"}, "client_assertion": {assertion}}
	signed, err := http.NewRequestWithContext(r.Context(), r.Method, r.URL.String(), strings.NewReader(string(form)+"&"+more.Encode()))
	if err != nil {
		return nil, err
	}
	signed.Header = r.Header
	return t.Next.RoundTrip(signed)
}
