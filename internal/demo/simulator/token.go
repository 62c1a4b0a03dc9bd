package simulator

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp"
	"github.com/ProtonMail/go-crypto/openpgp/armor"
	"github.com/ProtonMail/go-crypto/openpgp/packet"
)

type claims struct {
	Email        string `json:"email"`
	Validity     int64  `json:"validity"`
	NotBefore    *int64 `json:"notBefore"`
	NotOnOrAfter *int64 `json:"notOnOrAfter"`
}

var listedAlgorithms = []packet.PublicKeyAlgorithm{packet.PubKeyAlgoRSA, packet.PubKeyAlgoDSA, packet.PubKeyAlgoElGamal}

// open decrypts a token and verifies that one of signers signed it: in two
// steps as GoodData's help describes, or in one pass as Keboola's client does.
func (s *Simulator) open(token string, signers openpgp.EntityList) (claims, error) {
	var c claims
	packets, err := unarmor(token)
	if err != nil {
		return c, err
	}
	if packets, err = s.decrypt(packets); err != nil {
		return c, err
	}
	message, content, err := s.read(packets, signers)
	if err != nil {
		return c, fmt.Errorf("inside the encryption, %w", err)
	}
	if !message.IsSigned {
		if packets, err = unarmor(string(content)); err != nil {
			return c, fmt.Errorf("inside the encryption, %w", err)
		}
		if message, content, err = s.read(packets, signers); err != nil {
			return c, fmt.Errorf("the signed message cannot be read: %w", err)
		}
	}
	switch {
	case message.SignedBy == nil || !slices.Contains(signers, message.SignedBy.Entity):
		return c, errors.New("the claims are not signed by this provider's key")
	case message.SignatureError != nil:
		return c, fmt.Errorf("the signature is bad: %w", message.SignatureError)
	case message.Signature.Version != 4 || !slices.Contains(listedAlgorithms, message.Signature.PubKeyAlgo):
		return c, errors.New("the signature is not version 4 RSA or DSA")
	}
	if err := json.Unmarshal(content, &c); err != nil {
		return c, fmt.Errorf("the claims are not JSON with integer times: %w", err)
	}
	return c, nil
}

func unarmor(text string) ([]byte, error) {
	block, err := armor.Decode(strings.NewReader(text))
	if err != nil || block.Type != "PGP MESSAGE" {
		return nil, errors.New("the text is not an armored PGP message")
	}
	return io.ReadAll(block.Body)
}

// decrypt refuses the packet formats that GoodData does not list.
func (s *Simulator) decrypt(packets []byte) ([]byte, error) {
	var sessionKey *packet.EncryptedKey
	for r := packet.NewReader(bytes.NewReader(packets)); ; {
		p, _ := r.Next() // nil at the end
		switch p := p.(type) {
		case *packet.EncryptedKey:
			if p.Version != 3 || !slices.Contains(listedAlgorithms, p.Algo) {
				return nil, errors.New("the token is not encrypted to a version 4 RSA or ElGamal key")
			}
			for _, key := range s.keys.KeysById(p.KeyId) {
				if p.Decrypt(key.PrivateKey, nil) == nil {
					sessionKey = p
				}
			}
		case *packet.SymmetricallyEncrypted:
			if p.Version != 1 || !p.IntegrityProtected {
				return nil, errors.New("the token uses AEAD or has no MDC")
			}
			if sessionKey == nil {
				return nil, errors.New("the token cannot be decrypted with this host's key")
			}
			plain, err := p.Decrypt(sessionKey.CipherFunc, sessionKey.Key)
			if err != nil {
				return nil, err
			}
			content, err := io.ReadAll(plain)
			return content, errors.Join(err, plain.Close()) // which checks the MDC
		default:
			return nil, errors.New("the token is not encrypted, or uses AEAD")
		}
	}
}

// read insists on compression, as Bouncy Castle's example reader does. Whether
// GoodData does is unknown, but gpg and its Java sample always compress.
func (s *Simulator) read(packets []byte, keys openpgp.EntityList) (*openpgp.MessageDetails, []byte, error) {
	first, _ := packet.Read(bytes.NewReader(packets))
	if _, compressed := first.(*packet.Compressed); !compressed {
		return nil, nil, errors.New("the message is not compressed")
	}
	message, err := openpgp.ReadMessage(bytes.NewReader(packets), keys, nil, &packet.Config{Time: s.o.Now})
	if err != nil {
		return nil, nil, err
	}
	content, err := io.ReadAll(io.LimitReader(message.UnverifiedBody, 1<<16))
	return message, content, err
}

func (c claims) check(now time.Time) error {
	ahead := time.Duration(c.Validity-now.Unix()) * time.Second
	switch {
	case c.NotBefore != nil && now.Unix() < *c.NotBefore:
		return errors.New("notBefore is in the future")
	case c.NotOnOrAfter != nil && now.Unix() >= *c.NotOnOrAfter:
		return errors.New("notOnOrAfter has passed")
	case ahead < 10*time.Minute || ahead > 36*time.Hour:
		return errors.New("validity is not from 10 minutes to 36 hours ahead")
	}
	return nil
}
