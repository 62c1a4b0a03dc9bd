// Package pemfile reads keys and certificates as people save them, and says what a file is if it is something else.
package pemfile

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"encoding/base64"
	"regexp"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/textfile"
)

// block is looser than encoding/pem's, which wants each line as OpenSSL wrote it.
var block = regexp.MustCompile(`(?s)-+ ?BEGIN ([A-Z0-9 ]+?) ?-+(.*?)-+ ?END`)

var unescape = strings.NewReplacer(`\r`, "", `\n`, "\n", "\u00a0", " ")

// blocks returns the contents of the blocks whose type ends in kind. One that is damaged is empty.
func blocks(text, kind string) [][]byte {
	var all [][]byte
	for _, match := range block.FindAllStringSubmatch(unescape.Replace(text), -1) {
		if strings.HasSuffix(match[1], kind) {
			der, _ := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(match[2]), ""))
			all = append(all, der)
		}
	}
	return all
}

// PrivateKey reads a key in PKCS #1, PKCS #8 or SEC 1, as PEM or DER.
func PrivateKey(data []byte) (crypto.Signer, error) {
	text := textfile.Decode(data)
	found := blocks(text, "PRIVATE KEY")
	if len(found) > 1 {
		return nil, problem.New("the file holds %d private keys", len(found)).Fix("keep the one that you mean")
	}
	for _, der := range append(found, data) {
		if key, err := x509.ParsePKCS8PrivateKey(der); err == nil {
			if signer, ok := key.(crypto.Signer); ok {
				return signer, nil
			}
		} else if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
			return key, nil
		} else if key, err := x509.ParseECPrivateKey(der); err == nil {
			return key, nil
		}
	}
	has := func(part string) bool { return strings.Contains(text, part) }
	switch {
	case isPFX(data):
		return nil, errPFX()
	case has("ENCRYPTED"):
		return nil, problem.New("the key is encrypted").Fix("save a plain copy that only the gateway's user can read: openssl pkey -in OLD -out NEW")
	case has("BEGIN PGP"):
		return nil, problem.New("this is a PGP key, which only the GoodData Platform uses").Fix("use a private key in PEM")
	case has("OPENSSH PRIVATE KEY"):
		return nil, problem.New("the key is in OpenSSH's format").Fix("convert it: ssh-keygen -p -m PKCS8 -f FILE")
	case has("PRIVATE KEY"):
		return nil, problem.New("the private key is damaged or cut short").Fix("copy the whole file again")
	case has("PUBLIC KEY"), has("CERTIFICATE"), has(`"kty"`):
		return nil, problem.New("this is a certificate or a public key, and the private key belongs here").Fix("use the file that starts with BEGIN PRIVATE KEY")
	}
	return nil, problem.New("the file holds no private key").Fix("use a PEM file that starts with BEGIN PRIVATE KEY")
}

// Certificates reads one certificate in DER, or any number in PEM.
func Certificates(data []byte) ([]*x509.Certificate, error) {
	if certificates, err := x509.ParseCertificates(data); err == nil && len(certificates) > 0 {
		return certificates, nil
	}
	text := textfile.Decode(data)
	var all []*x509.Certificate
	for _, der := range blocks(text, "CERTIFICATE") {
		certificate, err := x509.ParseCertificate(der)
		if err != nil && !isPKCS7(der) {
			return nil, problem.New("a certificate in the file is damaged: %w", err).Fix("copy the whole file again")
		} else if err != nil {
			return nil, errPKCS7() // as Windows' CA labels a chain
		}
		all = append(all, certificate)
	}
	switch has := func(part string) bool { return strings.Contains(text, part) }; {
	case len(all) > 0:
		return all, nil
	case isPFX(data):
		return nil, errPFX()
	case has("PKCS7"), isPKCS7(data):
		return nil, errPKCS7()
	case has("CERTIFICATE REQUEST"):
		return nil, problem.New("this is a request for a certificate").Fix("use the certificate that the CA sent back")
	case has("PRIVATE KEY"):
		return nil, problem.New("this is a private key, and the certificate belongs here").Fix("check that the two files are not swapped")
	}
	return nil, problem.New("the file holds no certificate").Fix("this takes a PEM chain, or one certificate in DER")
}

// AddRoots returns roots with a file's certificates added. Nil roots are the system's.
func AddRoots(roots *x509.CertPool, data []byte) (*x509.CertPool, error) {
	if roots != nil {
		roots = roots.Clone()
	} else if roots, _ = x509.SystemCertPool(); roots == nil {
		roots = x509.NewCertPool()
	}
	// A company's bundle may hold an old certificate that Go cannot read, which must not spoil the others.
	hasSome := roots.AppendCertsFromPEM([]byte(textfile.Decode(data)))
	certificates, err := Certificates(data)
	if err != nil && !hasSome {
		return nil, err
	}
	for _, certificate := range certificates {
		roots.AddCert(certificate)
	}
	return roots, nil
}

// pkcs7 is how the identifiers of PKCS #7's content types begin.
const pkcs7 = "\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07"

func isPKCS7(der []byte) bool { return bytes.Contains(der[:min(len(der), 16)], []byte(pkcs7+"\x02")) }

// isPFX reports whether data starts as PKCS #12 does: with the version 3, and then PKCS #7 data.
func isPFX(data []byte) bool {
	start := data[:min(len(data), 32)]
	return bytes.Contains(start, []byte("\x02\x01\x03\x30")) && bytes.Contains(start, []byte(pkcs7))
}

func errPFX() error {
	return problem.New("this is a .pfx file (PKCS #12)").
		Fix("for the server's certificate, name it in tls.pfx_file; otherwise convert it: openssl pkcs12 -in FILE -noenc -out NEW.pem")
}

func errPKCS7() error {
	return problem.New("this is a .p7b file (PKCS #7)").Fix("convert it: openssl pkcs7 -print_certs -in FILE -out NEW.pem, with -inform der if it is not text")
}

// Chain returns the certificates with that of the key first.
func Chain(certificates []*x509.Certificate, key crypto.Signer) ([]*x509.Certificate, error) {
	public := key.Public().(interface{ Equal(crypto.PublicKey) bool }) // as all of the standard library's are
	i := slices.IndexFunc(certificates, func(c *x509.Certificate) bool { return public.Equal(c.PublicKey) })
	if i < 0 {
		return nil, problem.New("the private key does not belong to this certificate").Fix("use the key that the certificate was requested with")
	}
	return slices.Concat(certificates[i:i+1], certificates[:i], certificates[i+1:]), nil
}

// Read reads a file with parse, and names the file in any problem with what it holds.
func Read[T any](path string, parse func([]byte) (T, error)) (parsed T, err error) {
	data, err := textfile.ReadBytes(path, 4<<20)
	if err != nil {
		return parsed, err
	}
	if parsed, err = parse(data); err != nil {
		p := problem.All(err)[0]
		err = problem.New("%s: %s", path, p.Message).Fix("%s", p.Hint)
	}
	return parsed, err
}
