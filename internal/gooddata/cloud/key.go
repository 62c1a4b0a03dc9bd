// Package cloud speaks to GoodData Cloud: its keys, tokens, targets and API (docs/cloud.md).
package cloud

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/embedgate/embedgate/internal/pemfile"
	"github.com/embedgate/embedgate/internal/problem"
)

const (
	makeAKey    = "embedgate keygen --product cloud makes one"
	maxNameSize = 511
)

// Key signs tokens. It can sign in as any user of the organization.
type Key struct {
	// ID is the kid: the key's thumbprint (RFC 7638), so that every replica and command has the same.
	ID     string
	public jose.JSONWebKey
	signer jose.Signer
}

// GenerateKey returns a new key in PEM.
func GenerateKey(bits int) ([]byte, error) {
	key, err := rsa.GenerateKey(rand.Reader, bits)
	if err != nil {
		return nil, err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), err
}

// ParseKey reads an RSA private key.
func ParseKey(data []byte) (*Key, error) {
	parsed, err := pemfile.PrivateKey(data)
	if err != nil {
		return nil, err
	}
	private, isRSA := parsed.(*rsa.PrivateKey)
	if !isRSA || private.N.BitLen() < 2048 {
		return nil, problem.New("GoodData Cloud needs an RSA key of 2048 bits or more").Fix(makeAKey)
	}
	key := jose.JSONWebKey{Key: private, Algorithm: string(jose.RS256), Use: "sig"}
	thumbprint, err := key.Thumbprint(crypto.SHA256)
	if err != nil {
		return nil, err
	}
	key.KeyID = base64.RawURLEncoding.EncodeToString(thumbprint)
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: key}, (&jose.SignerOptions{}).WithType("JWT"))
	return &Key{key.KeyID, key.Public(), signer}, err
}

// Public returns the half that GoodData needs, as a JWK.
func (k *Key) Public() json.RawMessage {
	data, _ := k.public.MarshalJSON() // an RSA key always encodes
	return data
}

// String names the key without revealing it.
func (k *Key) String() string { return "JWT key " + k.ID }

// Claims say whom a token is for. With Name and Email, an organization that
// provisions just in time creates a user that it does not have.
type Claims struct {
	UserID     string   `json:"sub"`
	Name       string   `json:"name,omitempty"`
	Email      string   `json:"email,omitempty"`
	GivenName  string   `json:"givenName,omitempty"`
	FamilyName string   `json:"familyName,omitempty"`
	Groups     []string `json:"userGroups,omitempty"`
}

// Token is a bearer credential, with all of its user's rights.
type Token struct {
	JWT     string
	Expires time.Time
}

// Mint returns a token that lasts until expires, rounded down to a second.
func (k *Key) Mint(c Claims, now, expires time.Time) (Token, error) {
	for _, name := range []*string{&c.Name, &c.GivenName, &c.FamilyName} {
		*name = strings.ToValidUTF8((*name)[:min(len(*name), maxNameSize)], "")
	}
	signed, err := jwt.Signed(k.signer).Claims(c).Claims(jwt.Claims{ID: rand.Text(), IssuedAt: jwt.NewNumericDate(now), Expiry: jwt.NewNumericDate(expires)}).Serialize()
	return Token{signed, expires.Truncate(time.Second)}, err
}
