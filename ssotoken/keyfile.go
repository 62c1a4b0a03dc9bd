package ssotoken

import (
	"bytes"
	"encoding/base64"
	"regexp"
	"strings"

	"github.com/ProtonMail/go-crypto/openpgp"

	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/textfile"
)

const (
	maxKeyFile  = 1 << 20
	exportAgain = "export it again with gpg --armor --output FILE, and --export-secret-keys ID or --export ID"
)

var (
	keyBlock    = regexp.MustCompile(`(?s)BEGIN\sPGP\s(?:PUBLIC|PRIVATE|SECRET)\sKEY\sBLOCK[-–—]*(.*?)[-–—]*END\sPGP`)
	armorHeader = regexp.MustCompile(`(?m)^[ \t>]*[A-Za-z-]+:.*\n`)
	base64Line  = regexp.MustCompile(`[A-Za-z0-9+/]{60}`)
	checksum    = regexp.MustCompile(`=[A-Za-z0-9+/]{4}$`)
	unescape    = strings.NewReplacer(`\r`, "", `\n`, "\n", `\/`, "/", "\u00a0", " ", "\u200b", "")
)

// readKeys returns the keys in a file, however it was exported and saved.
func readKeys(data []byte) (openpgp.EntityList, error) {
	if len(data) > maxKeyFile {
		return nil, problem.New("the key file is larger than 1 MiB").
			Fix("export the one key alone, with gpg --export-options export-minimal")
	}
	packets, err := keyPackets(data)
	if err != nil {
		return nil, err
	}
	keys, err := openpgp.ReadKeyRing(bytes.NewReader(packets))
	if err != nil {
		return nil, problem.New("the key is damaged or of an unknown kind: %w", err).Fix(exportAgain)
	}
	if len(keys) == 0 { // the library passes over packets that it cannot make out
		return nil, problem.New("the key is damaged or of an unknown kind").Fix(exportAgain)
	}
	return keys, nil
}

// keyPackets undoes the armor and whatever an editor, a shell, a mail client
// or a secret store did to it. Damage to the key itself fails its self-signature.
func keyPackets(data []byte) ([]byte, error) {
	if isBinaryKey(data) {
		return data, nil
	}
	text := unescape.Replace(textfile.Decode(data))
	blocks := keyBlock.FindAllStringSubmatch(text, -1)
	if blocks == nil {
		// Secret stores often hand out the whole file in base64.
		if inner, err := decodeBase64(text); err == nil && (isBinaryKey(inner) || keyBlock.Match(inner)) {
			return keyPackets(inner)
		}
		return nil, notAKey(text)
	}
	var packets []byte
	for _, block := range blocks {
		body := armorHeader.ReplaceAllString(block[1], "")
		if at := base64Line.FindStringIndex(body); at != nil && strings.Contains(body[:at[0]], ":") {
			body = body[at[0]:] // headers on the same line, as `echo $KEY` leaves them
		}
		decoded, err := decodeBase64(strings.ReplaceAll(body, ">", ""))
		if err != nil {
			return nil, problem.New("the text between the BEGIN and END lines is damaged").Fix(exportAgain)
		}
		packets = append(packets, decoded...)
	}
	return packets, nil
}

func decodeBase64(text string) ([]byte, error) {
	text = checksum.ReplaceAllString(strings.Join(strings.Fields(text), ""), "")
	return base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "="))
}

// isBinaryKey reports whether data starts with a secret or public key packet
// header, in the old or the new format (RFC 9580, section 4.2).
func isBinaryKey(data []byte) bool {
	return len(data) > 0 && (data[0] >= 0x94 && data[0] <= 0x9b || data[0] == 0xc5 || data[0] == 0xc6)
}

func notAKey(text string) error {
	has := func(s string) bool { return strings.Contains(text, s) }
	switch {
	case strings.TrimSpace(text) == "":
		return problem.New("the key file is empty").
			Fix("gpg exports nothing when the ID matches no key; see gpg --list-keys")
	case has("KEY BLOCK"):
		return problem.New("the key is cut short: its BEGIN or END line is missing").Fix(exportAgain)
	case has("BEGIN PGP"):
		return problem.New("the file holds a PGP message or signature, not a key").Fix(exportAgain)
	case has("-----BEGIN "), strings.HasPrefix(text, "ssh-"):
		return problem.New("the file holds a TLS or SSH key, not a PGP key").
			Fix("GoodData needs PGP keys; embedgate keygen makes a signing key")
	case has("<html"), has("<!DOCTYPE"), has("<!doctype"):
		return problem.New("the file is a web page, not a PGP key").Fix("download the key file itself")
	}
	return problem.New("the file holds no PGP key (PowerShell's > damages a binary export)").Fix(exportAgain)
}
