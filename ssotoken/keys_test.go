package ssotoken_test

import (
	"bytes"
	"encoding/base64"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp"
	"github.com/ProtonMail/go-crypto/openpgp/armor"
	"github.com/ProtonMail/go-crypto/openpgp/packet"

	"github.com/embedgate/embedgate/internal/keygen"
	. "github.com/embedgate/embedgate/internal/test/testenv"
	"github.com/embedgate/embedgate/ssotoken"
)

func spellings(armored []byte) map[string][]byte {
	text := strings.Replace(string(armored), "-----\n", "-----\nVersion: GnuPG v1.4.11 (GNU/Linux)\nComment: https://example.com/\n", 1)
	binary := Must(io.ReadAll(Must(armor.Decode(bytes.NewReader(armored))).Body))
	all := AsSaved(text)
	all["binary"] = binary
	for name, variant := range map[string]string{
		"indented":        "  " + strings.ReplaceAll(text, "\n", "  \n\t"),
		"quoted in mail":  "Here it is:\n> " + strings.ReplaceAll(text, "\n", "\n> ") + "\nRegards",
		"no blank line":   strings.ReplaceAll(text, "\n\n", "\n"),
		"double spaced":   strings.ReplaceAll(text, "\n", "\n\n"),
		"echo unquoted":   strings.Join(strings.Fields(text), " "),
		"JSON string":     `"` + strings.ReplaceAll(text, "\n", `\r\n`) + `"`,
		"no-break spaces": strings.ReplaceAll(text, " ", "\u00a0"),
		"Latin-1 comment": strings.Replace(text, "Comment:", "Comment: caf\xe9", 1),
		"twice":           text + text,
		"base64 of armor": base64.StdEncoding.EncodeToString([]byte(text)),
		"base64 of bytes": base64.StdEncoding.EncodeToString(binary),
	} {
		all[name] = []byte(variant)
	}
	return all
}

func TestKeysLoadHoweverTheyWereSaved(t *testing.T) {
	private, public := spellings(OurKey().Private), spellings(GoodDataKey().Public)
	for name := range private {
		t.Run(name, func(t *testing.T) {
			ours, err := ssotoken.ParseSigningKey(private[name], nil)
			Check(t, err)
			Equal(t, "our fingerprint", ours.Fingerprint(), OurKey().Fingerprint)
			theirs, err := ssotoken.ParsePublicKey(public[name])
			Check(t, err)
			Equal(t, "their fingerprint", theirs.Fingerprint(), GoodDataKey().Fingerprint)
		})
	}
}

func TestWrongFilesAreNamed(t *testing.T) {
	key := string(OurKey().Private)
	for want, file := range map[string]string{
		"empty":          "\r\n",
		"cut short":      key[:900],
		"TLS or SSH":     "ssh-ed25519 AAAA",
		"web page":       "<!DOCTYPE html><p>Sign in",
		"not a key":      "-----BEGIN PGP MESSAGE-----",
		"no PGP key":     "hello, world",
		"not swapped":    string(GoodDataKey().Public),
		"2 usable keys":  key + string(GoodDataKey().Private),
		"larger than 1 ": key + strings.Repeat(" ", 1<<20),
	} {
		_, err := ssotoken.ParseSigningKey([]byte(file), nil)
		WantError(t, err, want, "hint:")
	}
	_, err := ssotoken.ParsePublicKey(OurKey().Private)
	WantError(t, err, OurKey().Fingerprint, "not swapped")
	_, err = ssotoken.New(ssotoken.Options{
		URL: host, Provider: "example.com",
		SigningKey: Must(ssotoken.ParseSigningKey(OurKey().Private, nil)), PublicKey: Must(ssotoken.ParsePublicKey(OurKey().Public)),
	})
	WantError(t, err, OurKey().Fingerprint, "your own signing key")
}

// What follows the gap is read as packets, and differs with each key.
func TestAKeyWithALineMissingIsCalledDamaged(t *testing.T) {
	lines := strings.SplitAfter(string(OurKey().Private), "\n")
	for i := 2; i < 14; i++ { // all within the primary key's packet
		_, err := ssotoken.ParseSigningKey([]byte(strings.Join(slices.Concat(lines[:i], lines[i+1:]), "")), nil)
		WantError(t, err, "damaged", "hint:")
	}
}

func TestExpiry(t *testing.T) {
	created := time.Date(2015, 5, 21, 12, 0, 0, 0, time.UTC)
	old := Must(keygen.New(keygen.Options{Name: "old", Bits: 2048, Created: created, Lifetime: 24 * time.Hour}))
	_, err := ssotoken.ParsePublicKey(old.Public)
	WantError(t, err, old.Fingerprint+" expired on 2015-05-22", "download GoodData's current SSO key")
	_, err = ssotoken.ParseSigningKey(old.Private, nil)
	WantError(t, err, old.Fingerprint+" expired on 2015-05-22", "embedgate keygen")

	both := Must(ssotoken.ParsePublicKey(slices.Concat(old.Public, GoodDataKey().Public)))
	Equal(t, "the key chosen from an old and a new one", both.Fingerprint(), GoodDataKey().Fingerprint)
	Equal(t, "expiry of a key without one", both.Expires(), time.Time{})

	now := time.Now().Truncate(time.Second)
	short := Must(keygen.New(keygen.Options{Name: "short", Bits: 2048, Created: now, Lifetime: time.Hour}))
	Equal(t, "expiry", Must(ssotoken.ParseSigningKey(short.Private, nil)).Expires().Unix(), now.Add(time.Hour).Unix())
	minter := newMinter(short.Private, GoodDataKey().Public, func() time.Time { return now })
	now = now.Add(time.Hour)
	_, err = minter.Mint(ada, time.Hour)
	WantError(t, err, short.Fingerprint+" expired on")
}

func TestAKeyThatAdvertisesAEADGetsAnMDC(t *testing.T) {
	entity := Must(openpgp.NewEntity("aead", "", "", &packet.Config{AEADConfig: &packet.AEADConfig{}}))
	token := Must(newMinter(OurKey().Private, Must(keygen.Armor(openpgp.PublicKeyType, entity.Serialize)), nil).Mint(ada, time.Hour))
	packets := packet.NewReader(Must(armor.Decode(strings.NewReader(token.Armored()))).Body)
	Equal(t, "key packet version", Must(packets.Next()).(*packet.EncryptedKey).Version, 3)
	data := Must(packets.Next()).(*packet.SymmetricallyEncrypted)
	Equal(t, "data packet version", data.Version, 1)
	Equal(t, "MDC", data.IntegrityProtected, true)
}

func FuzzKeyFile(f *testing.F) {
	for _, file := range spellings(GoodDataKey().Public) {
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		key, err := ssotoken.ParsePublicKey(file)
		if err != nil {
			Contains(t, err.Error(), "hint:")
		} else if len(key.Fingerprint()) != 40 {
			t.Errorf("accepted a key that is not version 4: %s", key)
		}
	})
}
