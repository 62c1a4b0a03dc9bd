package ssotoken

import (
	"bytes"
	"compress/flate"
	"compress/zlib"
	"crypto"
	"crypto/rand"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp/packet"

	"github.com/embedgate/embedgate/internal/keygen"
	"github.com/embedgate/embedgate/internal/problem"
)

// This file uses go-crypto's packets directly, because openpgp.Sign and
// openpgp.Encrypt follow a key's preferences, and those may name algorithms
// (AEAD, above all) that GoodData does not list. We always send version 4
// packets, SHA-256, AES-256 and an MDC. Both layers are compressed as gpg does
// it, since readers that follow Bouncy Castle's examples take nothing else.

const messageType = "PGP MESSAGE"

var packetConfig = &packet.Config{NonDeterministicSignaturesViaNotation: new(false)}

// sign does what gpg --armor --sign does.
func sign(payload []byte, k *SigningKey, now time.Time) ([]byte, error) {
	p, err := k.partAt(now)
	if err != nil {
		return nil, err
	}
	// Dated at the start of the login window, for a verifier whose clock is behind.
	created := now.Add(-clockSkew)
	if created.Before(p.public.CreationTime) {
		created = p.public.CreationTime
	}
	sig := &packet.Signature{
		Version: 4, SigType: packet.SigTypeBinary, PubKeyAlgo: p.public.PubKeyAlgo,
		Hash: crypto.SHA256, CreationTime: created, IssuerKeyId: &p.public.KeyId,
	}
	onePass := &packet.OnePassSignature{
		Version: 3, SigType: sig.SigType, PubKeyAlgo: sig.PubKeyAlgo,
		Hash: sig.Hash, KeyId: p.public.KeyId, IsLast: true,
	}
	signed, err := keygen.Armor(messageType, func(w io.Writer) error {
		digest, err := sig.PrepareSign(packetConfig)
		if err != nil {
			return err
		}
		digest.Write(payload)
		if err := sig.Sign(digest, p.private, packetConfig); err != nil {
			return err
		}
		return writeCompressed(w, packet.CompressionZIP, func(w io.Writer) error {
			return errors.Join(onePass.Serialize(w), writeLiteral(w, "claims.json", payload), sig.Serialize(w))
		})
	})
	if err != nil {
		return nil, problem.New("key %s cannot sign: %w", k.Fingerprint(), err).Fix("%s", signing.replace)
	}
	return signed, nil
}

// encrypt does what gpg --armor --encrypt does.
func encrypt(payload []byte, k *PublicKey, now time.Time) ([]byte, error) {
	p, err := k.partAt(now)
	if err != nil {
		return nil, err
	}
	const cipher = packet.CipherAES256
	sessionKey := make([]byte, cipher.KeySize())
	_, _ = rand.Read(sessionKey) // documented never to fail
	encrypted, err := keygen.Armor(messageType, func(w io.Writer) error {
		if err := packet.SerializeEncryptedKeyAEAD(w, p.public, cipher, false, sessionKey, packetConfig); err != nil {
			return err
		}
		body, err := packet.SerializeSymmetricallyEncrypted(w, cipher, false, packet.CipherSuite{}, sessionKey, packetConfig)
		if err != nil {
			return err
		}
		err = writeCompressed(body, packet.CompressionZLIB, func(w io.Writer) error { return writeLiteral(w, "", payload) })
		return errors.Join(err, body.Close())
	})
	if err != nil {
		return nil, problem.New("key %s cannot encrypt: %w", k.Fingerprint(), err).Fix("%s", encrypting.replace)
	}
	return encrypted, nil
}

// Packet tags, from RFC 4880, section 4.3.
const (
	compressedTag = 8
	literalTag    = 11
)

// writeLiteral writes payload as a binary file with no date. Bouncy Castle's
// example verifier saves what was signed under its name, and fails without one.
func writeLiteral(w io.Writer, name string, payload []byte) error {
	contents := slices.Concat([]byte{'b', byte(len(name))}, []byte(name), make([]byte, 4), payload)
	return (&packet.OpaquePacket{Tag: literalTag, Contents: contents}).Serialize(w)
}

type compressor interface {
	io.WriteCloser
	Reset(io.Writer)
}

// Compressors are reused, which packet.SerializeCompressed cannot do. Each has a
// megabyte of tables, and making two would take longer than the signature.
var compressors = map[packet.CompressionAlgo]*sync.Pool{
	packet.CompressionZIP: {New: func() any {
		w, _ := flate.NewWriter(nil, flate.BestSpeed) // it fails only for an unknown level
		return w
	}},
	packet.CompressionZLIB: {New: func() any {
		w, _ := zlib.NewWriterLevel(nil, zlib.BestSpeed)
		return w
	}},
}

// writeCompressed writes one compressed packet, of what write writes.
func writeCompressed(w io.Writer, algorithm packet.CompressionAlgo, write func(io.Writer) error) error {
	contents := bytes.NewBuffer([]byte{byte(algorithm)})
	c := compressors[algorithm].Get().(compressor)
	defer compressors[algorithm].Put(c)
	c.Reset(contents)
	if err := errors.Join(write(c), c.Close()); err != nil {
		return err
	}
	return (&packet.OpaquePacket{Tag: compressedTag, Contents: contents.Bytes()}).Serialize(w)
}
