package ssotoken_test

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/embedgate/embedgate/internal/test/testenv"
	"github.com/embedgate/embedgate/ssotoken"
)

var in2020 = []string{"--faked-system-time", "20200101T120000!"}

var listedPacket = regexp.MustCompile(`(?m)^:(.+?) packet:( algo=\d)?`)

func packetsOf(gpg *GPG, message []byte) string {
	listing, _ := gpg.Run(message, "--list-packets")
	var names []string
	for _, match := range listedPacket.FindAllStringSubmatch(string(listing), -1) {
		names = append(names, match[1]+match[2])
	}
	return strings.Join(names, ", ")
}

// verify has GnuPG undo both steps, and checks what it finds.
func verify(t *testing.T, gpg *GPG, token ssotoken.Token, signer string) {
	t.Helper()
	signed, status := gpg.Run([]byte(token.Armored()), "--decrypt")
	Contains(t, status, "DECRYPTION_INFO 2 9", "GOODMDC") // an MDC, and AES-256
	Contains(t, string(signed), "-----BEGIN PGP MESSAGE-----")
	payload, status := gpg.Run(signed, "--decrypt")
	Contains(t, status, "GOODSIG", " 8 00 "+signer) // SHA-256, a binary signature, the primary key
	Equal(t, "the outer packets", packetsOf(gpg, []byte(token.Armored())), "pubkey enc, encrypted data, compressed algo=2, literal data")
	Equal(t, "the inner packets", packetsOf(gpg, signed), "compressed algo=1, onepass_sig, literal data, signature")
	var claims ssotoken.Claims
	Check(t, json.Unmarshal(payload, &claims))
	Equal(t, "claims", claims, token.Claims)
	Contains(t, string(payload), `"email":"ada@example.com"`, `"validity":`, `"notBefore":`, `"notOnOrAfter":`)
}

func TestGnuPGReadsTokensForEachKindOfKey(t *testing.T) {
	for name, kind := range map[string]struct {
		primary, usage string
		subkeys        [][]string // algorithm, usage, expiry
		args           []string
	}{
		"RSA":                        {"rsa2048", "sign", [][]string{{"rsa2048", "encr", "never"}}, nil},
		"RSA with no subkey":         {"rsa2048", "sign,encr", nil, nil},
		"DSA and ElGamal":            {"dsa2048", "sign", [][]string{{"elg2048", "encr", "never"}}, nil},
		"DSA-1024":                   {"dsa1024", "sign", [][]string{{"elg1024", "encr", "never"}}, nil},
		"SHA-1 self-signatures":      {"rsa2048", "sign", [][]string{{"rsa2048", "encr", "never"}}, []string{"--cert-digest-algo", "SHA1"}},
		"an expired subkey":          {"rsa2048", "cert", [][]string{{"rsa2048", "sign,encr", "never"}, {"rsa2048", "sign,encr", "1d"}, {"rsa2048", "auth", "never"}}, in2020},
		"a newer elliptic-curve one": {"rsa2048", "sign,encr", [][]string{{"ed25519", "sign", "never"}, {"cv25519", "encr", "never"}}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			gpg := NewGPG(t)
			var ids [2]string
			for i, owner := range []string{"ours", "theirs"} {
				ids[i] = gpg.Generate(owner, kind.primary, kind.usage, "never", kind.args...)
				for _, sub := range kind.subkeys {
					gpg.AddSubkey(ids[i], sub[0], sub[1], sub[2], kind.args...)
				}
			}
			minter := newMinter(gpg.Output("--export-secret-keys", ids[0]), gpg.Output("--armor", "--export", ids[1]), nil)
			verify(t, gpg, Must(minter.Mint(ada, time.Hour)), ids[0])
		})
	}
}

func TestALockedKeyWithStubPackets(t *testing.T) {
	gpg := NewGPG(t)
	const passphrase = "correct hörse "
	locked := []string{"--passphrase", passphrase}
	id := gpg.Generate("ours", "rsa2048", "sign", "never", locked...)
	gpg.AddSubkey(id, "rsa2048", "encr", "never", locked...)
	export := func() []byte { return gpg.Output(append(locked, "--armor", "--export-secret-subkeys", id)...) }

	_, err := ssotoken.ParseSigningKey(export(), []byte(passphrase))
	WantError(t, err, id, "only a stub")

	gpg.AddSubkey(id, "rsa2048", "sign", "never", locked...)
	file := export()
	_, err = ssotoken.ParseSigningKey(file, nil)
	WantError(t, err, id, "is locked, and no passphrase was given")
	_, err = ssotoken.ParseSigningKey(file, []byte("wrong"))
	WantError(t, err, id, "does not unlock")

	key := Must(ssotoken.ParseSigningKey(file, []byte(passphrase)))
	Lacks(t, Must(key.Public()), "PRIVATE")
	gpg.Run(GoodDataKey().Private, "--import")
	minter := Must(ssotoken.New(ssotoken.Options{
		URL: host, Provider: "example.com", SigningKey: key, PublicKey: Must(ssotoken.ParsePublicKey(GoodDataKey().Public)),
	}))
	verify(t, gpg, Must(minter.Mint(ada, time.Hour)), id)
}

func TestUnusableKeysFromGnuPG(t *testing.T) {
	gpg := NewGPG(t)
	revoked := gpg.Generate("revoked", "rsa2048", "sign,encr", "never", in2020...)
	gpg.Revoke(revoked)
	stale := gpg.Generate("stale", "rsa2048", "cert", "never", in2020...)
	gpg.AddSubkey(stale, "rsa2048", "sign,encr", "2d", in2020...)
	curve := gpg.Generate("curve", "ed25519", "sign", "never")
	gpg.AddSubkey(curve, "cv25519", "encr", "never")
	for id, want := range map[string]string{
		revoked: "was revoked on 2020-01-01",
		stale:   "expired on 2020-01-03",
		curve:   "is an elliptic-curve",
		gpg.Generate("certify only", "rsa2048", "cert", "never"): "has no part that can",
	} {
		_, err := ssotoken.ParseSigningKey(gpg.Output("--export-secret-keys", id), nil)
		WantError(t, err, id+" "+want, "hint:")
		_, err = ssotoken.ParsePublicKey(gpg.Output("--export", id))
		WantError(t, err, id+" "+want, "hint:")
	}
}

func TestOurPacketsAreThoseOfGnuPG(t *testing.T) {
	gpg := NewGPG(t)
	gpg.Run(append(slices.Clone(OurKey().Private), GoodDataKey().Private...), "--import")
	signed, _ := gpg.Run([]byte("{}"), "--armor", "--local-user", OurKey().Fingerprint, "--sign")
	encrypted, _ := gpg.Run(signed, "--armor", "--recipient", GoodDataKey().Fingerprint, "--encrypt")
	ours := []byte(Must(defaultMinter(nil).Mint(ada, time.Hour)).Armored())
	oursSigned, _ := gpg.Run(ours, "--decrypt")
	Equal(t, "outside", packetsOf(gpg, ours), packetsOf(gpg, encrypted))
	Equal(t, "inside", packetsOf(gpg, oursSigned), packetsOf(gpg, signed))
}

func TestGnuPGReadsTokensFromKeygensKeys(t *testing.T) {
	gpg := NewGPG(t)
	gpg.Run(append(slices.Clone(OurKey().Public), GoodDataKey().Private...), "--import")
	verify(t, gpg, Must(defaultMinter(nil).Mint(ada, time.Hour)), OurKey().Fingerprint)
}
