package proxy

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"encoding/base64"
	"encoding/json"
	"fmt"

	"github.com/go-jose/go-jose/v4"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/keyring"
)

// assertion is the short JWT that tells an upstream who is asking. Times are Unix seconds.
type assertion struct {
	Issuer          string   `json:"iss"`
	Audience        string   `json:"aud"`
	Subject         string   `json:"sub"`
	IssuedAt        int64    `json:"iat"`
	Expires         int64    `json:"exp"`
	Email           string   `json:"email,omitempty"`
	Name            string   `json:"name,omitempty"`
	Groups          []string `json:"groups,omitempty"`
	GroupsTruncated bool     `json:"groups_truncated,omitempty"`
}

// assertionSigner signs with ES256, which every JWT library reads.
type assertionSigner struct {
	signer jose.Signer
	// jwks lists the public keys of the current secret and of the old ones.
	jwks jose.JSONWebKeySet
}

// newAssertionSigner derives its keys from the session secrets, so that every replica has the same.
func newAssertionSigner(settings config.Session) (*assertionSigner, error) {
	s := &assertionSigner{}
	for _, seed := range keyring.New(settings, "identity assertion").Raw() {
		private, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), seed)
		if err != nil { // about one secret in four billion
			return nil, fmt.Errorf("session.secret gives no usable signing key; choose another: %w", err)
		}
		key := jose.JSONWebKey{Key: private, Algorithm: string(jose.ES256), Use: "sig"}
		thumbprint, err := key.Thumbprint(crypto.SHA256)
		if err != nil {
			return nil, err
		}
		key.KeyID = base64.RawURLEncoding.EncodeToString(thumbprint[:9])
		s.jwks.Keys = append(s.jwks.Keys, key.Public())
		if s.signer == nil {
			s.signer, err = jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: key}, (&jose.SignerOptions{}).WithType("JWT"))
			if err != nil {
				return nil, err
			}
		}
	}
	return s, nil
}

// sign returns the compact JWT.
func (s *assertionSigner) sign(c assertion) (string, error) {
	payload, err := json.Marshal(c)
	if err != nil {
		return "", err
	}
	signed, err := s.signer.Sign(payload)
	if err != nil {
		return "", err
	}
	return signed.CompactSerialize()
}
