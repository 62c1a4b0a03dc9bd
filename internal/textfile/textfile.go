// Package textfile reads files as editors, shells and spreadsheets save them.
package textfile

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/embedgate/embedgate/internal/problem"
)

// SaveAsUTF8 is the hint for text that Garbled reports.
const SaveAsUTF8 = "the file is in a legacy code page, which it does not name; save it as UTF-8"

// ReadBytes returns a file's bytes, or an error if it is over limit bytes long.
func ReadBytes(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, unreadable(path, err)
	}
	defer func() { _ = f.Close() }()
	data, err := io.ReadAll(io.LimitReader(f, limit+1))
	if err != nil {
		return nil, unreadable(path, err)
	}
	if int64(len(data)) > limit {
		return nil, problem.New("%s is larger than the limit of %d KiB", path, limit>>10).
			Fix("check that this is the file you meant")
	}
	return data, nil
}

func unreadable(path string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	p := problem.New("cannot read %s: %w", path, err)
	if errors.Is(err, fs.ErrPermission) {
		return p.Fix("let the user that runs embedgate read it")
	}
	return p.Fix("check the path; one in the config starts at the config file's folder")
}

// Read is ReadBytes followed by Decode.
func Read(path string, limit int64) (string, error) {
	data, err := ReadBytes(path, limit)
	return Decode(data), err
}

// Decode returns data as UTF-8 with "\n" line ends and no byte-order mark.
// It never guesses a code page: bytes it cannot read become U+FFFD, so that
// they are harmless in a comment and Garbled finds them in a value.
func Decode(data []byte) string {
	if enc := wideEncoding(data); enc != nil {
		if decoded, err := enc.NewDecoder().Bytes(data); err == nil {
			data = decoded
		}
	}
	text := strings.ToValidUTF8(string(data), "\uFFFD")
	text = strings.ReplaceAll(text, "\uFEFF", "") // also mid-file, where files were joined
	text = strings.TrimSuffix(text, "\x1a")       // the end mark that "copy a+b" adds
	for _, lineEnd := range []string{"\r\r\n", "\r\n", "\r"} {
		text = strings.ReplaceAll(text, lineEnd, "\n")
	}
	return text
}

// Garbled reports whether s holds bytes that Decode could not read.
func Garbled(s string) bool { return strings.ContainsRune(s, '\uFFFD') }

func wideEncoding(data []byte) encoding.Encoding {
	has := func(prefix string) bool { return bytes.HasPrefix(data, []byte(prefix)) }
	switch {
	case has("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case has("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case has("\xff\xfe"), len(data) >= 4 && data[0] != 0 && data[1] == 0 && data[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case has("\xfe\xff"), len(data) >= 4 && data[0] == 0 && data[1] != 0 && data[2] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
