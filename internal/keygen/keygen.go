// Package keygen makes PGP key pairs of the kind that GoodData accepts.
package keygen

import (
	"bytes"
	"crypto"
	"fmt"
	"io"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp"
	"github.com/ProtonMail/go-crypto/openpgp/armor"
	"github.com/ProtonMail/go-crypto/openpgp/packet"
)

// Options describe a key. A zero Lifetime never expires; a zero Created is now.
type Options struct {
	Name, Email string
	Bits        int
	Created     time.Time
	Lifetime    time.Duration
	Passphrase  []byte
}

// Pair is a key pair, both halves armored.
type Pair struct {
	Private, Public []byte
	Fingerprint     string
}

// New makes a version 4 RSA key with an encryption subkey, as gpg does.
func New(o Options) (Pair, error) {
	if o.Created.IsZero() {
		// A verifier whose clock is behind refuses a key from its future.
		o.Created = time.Now().Add(-time.Hour)
	}
	cfg := &packet.Config{
		Algorithm:       packet.PubKeyAlgoRSA,
		RSABits:         o.Bits,
		DefaultHash:     crypto.SHA256,
		DefaultCipher:   packet.CipherAES256,
		KeyLifetimeSecs: uint32(o.Lifetime / time.Second),
		Time:            func() time.Time { return o.Created },

		NonDeterministicSignaturesViaNotation: new(false),
	}
	entity, err := openpgp.NewEntity(o.Name, "", o.Email, cfg)
	if err != nil {
		return Pair{}, fmt.Errorf("making a key: %w", err)
	}
	// go-crypto's keys ask for no compression, and gpg's for these.
	for _, identity := range entity.Identities {
		identity.SelfSignature.PreferredCompression = []uint8{uint8(packet.CompressionZLIB), uint8(packet.CompressionZIP)}
		if err := identity.SelfSignature.SignUserId(identity.Name, entity.PrimaryKey, entity.PrivateKey, cfg); err != nil {
			return Pair{}, fmt.Errorf("making a key: %w", err)
		}
	}
	if len(o.Passphrase) > 0 {
		if err := entity.EncryptPrivateKeys(o.Passphrase, cfg); err != nil {
			return Pair{}, fmt.Errorf("locking the key: %w", err)
		}
	}
	pair := Pair{Fingerprint: fmt.Sprintf("%X", entity.PrimaryKey.Fingerprint)}
	if pair.Public, err = Armor(openpgp.PublicKeyType, entity.Serialize); err != nil {
		return Pair{}, err
	}
	pair.Private, err = Armor(openpgp.PrivateKeyType, func(w io.Writer) error {
		return entity.SerializePrivateWithoutSigning(w, cfg)
	})
	return pair, err
}

// Armor returns what write produces as one armored block.
func Armor(blockType string, write func(io.Writer) error) ([]byte, error) {
	var out bytes.Buffer
	w, err := armor.Encode(&out, blockType, nil)
	if err != nil {
		return nil, err
	}
	if err := write(w); err != nil {
		return nil, err
	}
	if err := w.Close(); err != nil {
		return nil, err
	}
	out.WriteByte('\n')
	return out.Bytes(), nil
}
