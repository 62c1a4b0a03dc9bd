package firstparty

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/gateway/internal/replybody"
	"github.com/embedgate/embedgate/internal/gooddata"
)

// blankTokens overwrites the tokens wherever a reply repeats them: those that were
// sent, and any that the reply itself hands out. mayGzip says that the browser takes gzip.
func blankTokens(response *http.Response, sent gooddata.Tokens, mayGzip bool) error {
	h := response.Header
	secrets := []string{sent.TT, sent.SST, h.Get(gooddata.TTHeader), h.Get(gooddata.SSTHeader)}
	for _, c := range response.Cookies() {
		if isCredential(c.Name) {
			secrets = append(secrets, c.Value)
		}
	}
	blanker := newBlanker(secrets...)
	for _, values := range h {
		for i, value := range values {
			values[i] = blanker.Text(value)
		}
	}
	if response.StatusCode == http.StatusSwitchingProtocols || response.Body == http.NoBody {
		return nil
	}
	switch encoding := strings.ToLower(h.Get("Content-Encoding")); {
	case encoding == "" || encoding == "identity":
		response.Body = struct {
			io.Reader
			io.Closer
		}{blanker.Reader(response.Body), response.Body}
	case encoding != "gzip":
		return errors.New("the reply is in the encoding " + encoding + ", which was not asked for")
	case mayGzip:
		if packed := replybody.Whole(response); blanker.isCleanGzip(packed) {
			replybody.Replace(response, packed) // nearly always, and packing it again would double the work
		} else {
			replybody.Stream(response, replybody.Inflating(replybody.Deflating(blanker.copy)))
		}
	default:
		h.Del("Content-Encoding")
		replybody.Stream(response, replybody.Inflating(blanker.copy))
	}
	return nil
}

// minSecret keeps a cleared cookie's "" or "0" from matching everywhere.
const minSecret = 8

// blanker replaces each secret in a stream with as many x's, so lengths do not change.
type blanker struct {
	secrets [][]byte
}

// newBlanker returns a blanker for those secrets.
func newBlanker(secrets ...string) *blanker {
	b := &blanker{}
	for _, secret := range secrets {
		if len(secret) >= minSecret {
			b.secrets = append(b.secrets, []byte(secret))
		}
	}
	return b
}

// Text blanks a string.
func (b *blanker) Text(s string) string {
	data := []byte(s)
	b.blank(data)
	return string(data)
}

func (b *blanker) blank(data []byte) {
	for _, secret := range b.secrets {
		for rest := data; ; {
			at := bytes.Index(rest, secret)
			if at < 0 {
				break
			}
			copy(rest[at:], bytes.Repeat([]byte("x"), len(secret)))
			rest = rest[at+len(secret):]
		}
	}
}

// isCleanGzip also looks at the packed bytes, since gzip's header has room for text.
func (b *blanker) isCleanGzip(packed []byte) bool {
	plain := replybody.Borrow()
	defer replybody.Release(plain)
	return replybody.Inflate(plain, packed) && !slices.ContainsFunc(b.secrets, func(secret []byte) bool {
		return bytes.Contains(plain.Bytes(), secret) || bytes.Contains(packed, secret)
	})
}

func (b *blanker) copy(dst io.Writer, src io.Reader) error {
	_, err := io.Copy(dst, b.Reader(src))
	return err
}

// Reader blanks a stream. It holds back only bytes that may begin a secret.
func (b *blanker) Reader(r io.Reader) io.Reader { return &blankingReader{blanker: b, source: r} }

type blankingReader struct {
	*blanker
	source io.Reader
	// buffer[:ready] can go out; the rest waits for what follows.
	buffer []byte
	ready  int
	err    error
}

func (r *blankingReader) Read(p []byte) (int, error) {
	for r.ready == 0 && r.err == nil && len(p) > 0 {
		var n int
		n, r.err = r.source.Read(p)
		r.buffer = append(r.buffer, p[:n]...)
		r.blank(r.buffer)
		r.ready = len(r.buffer)
		if !errors.Is(r.err, io.EOF) {
			r.ready -= r.undecided()
		}
	}
	if r.ready == 0 {
		return 0, r.err
	}
	n := copy(p, r.buffer[:r.ready])
	r.buffer, r.ready = r.buffer[:copy(r.buffer, r.buffer[n:])], r.ready-n
	return n, nil
}

// undecided returns the length of the longest end of the buffer that begins a secret.
func (r *blankingReader) undecided() int {
	longest := 0
	for _, secret := range r.secrets {
		for n := min(len(secret)-1, len(r.buffer)); n > longest; n-- {
			if bytes.HasSuffix(r.buffer, secret[:n]) {
				longest = n
			}
		}
	}
	return longest
}
