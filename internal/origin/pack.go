package origin

import (
	"bytes"
	"compress/flate"
	"encoding/base64"
	"io"
	"net/url"
	"strings"
)

const (
	packedPrefix = "z."
	// packAbove leaves everyday addresses readable.
	packAbove = 1000
)

// Pack returns an address in characters that need no escaping in a query or a
// cookie. Escaping can triple an address's length, and this at worst adds an eighth.
func Pack(address string) string {
	var packed bytes.Buffer
	w, _ := flate.NewWriter(&packed, flate.DefaultCompression) // fails only for an unknown level
	_, _ = io.WriteString(w, address)                          // a bytes.Buffer does not fail
	_ = w.Close()
	return packedPrefix + base64.RawURLEncoding.EncodeToString(packed.Bytes())
}

// PackIfLong is for a path that goes into another address's query.
func PackIfLong(path string) string {
	if len(url.QueryEscape(path)) <= packAbove {
		return path
	}
	return Pack(path)
}

// Unpack reverses Pack and PackIfLong. It returns "" for what is damaged or longer than MaxTarget.
func Unpack(text string) string {
	encoded, isPacked := strings.CutPrefix(text, packedPrefix)
	if !isPacked {
		return text
	}
	packed := base64.NewDecoder(base64.RawURLEncoding, strings.NewReader(encoded))
	address, err := io.ReadAll(io.LimitReader(flate.NewReader(packed), MaxTarget+1))
	if err != nil || len(address) > MaxTarget {
		return ""
	}
	return string(address)
}
