package testenv

import (
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// AsSaved returns text as various editors and shells save it, by name.
func AsSaved(text string) map[string][]byte {
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	encode := func(e encoding.Encoding) []byte { return Must(e.NewEncoder().Bytes([]byte(crlf))) }
	return map[string][]byte{
		"clean":            []byte(text),
		"no final newline": []byte(strings.TrimSuffix(text, "\n")),
		"CRLF":             []byte(crlf),
		"CR":               []byte(strings.ReplaceAll(text, "\n", "\r")),
		"BOM":              []byte("\uFEFF" + crlf),
		"UTF-16LE":         encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16BE":         encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"UTF-16 unmarked":  encode(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
		"UTF-32":           encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
	}
}
