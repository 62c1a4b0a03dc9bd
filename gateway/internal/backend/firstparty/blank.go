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
		return blanker.blankGzip(response)
	default:
		h.Del("Content-Encoding")
		replybody.Stream(response.Request.Context(), response, replybody.Unpack, blanker.copy)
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

// blankGzip passes on GoodData's own bytes if they are known to be clean. They
// nearly always are, and packing them again would double the work.
func (b *blanker) blankGzip(response *http.Response) error {
	ctx, isClean := response.Request.Context(), false
	if packed := replybody.Whole(response); packed != nil {
		if err := replybody.Work(ctx, func(w *replybody.Workspace) { isClean = b.isCleanGzip(w, packed) }); err != nil {
			return err
		}
	}
	if isClean {
		replybody.Keep(response)
	} else {
		replybody.Stream(ctx, response, replybody.Repack, b.copy)
	}
	return nil
}

// isCleanGzip also looks at the packed bytes, since gzip's header has room for text.
func (b *blanker) isCleanGzip(w *replybody.Workspace, packed []byte) bool {
	plain, ok := w.Inflate(packed)
	return ok && !slices.ContainsFunc(b.secrets, func(secret []byte) bool {
		return bytes.Contains(plain, secret) || bytes.Contains(packed, secret)
	})
}

// copy uses a small buffer, because a stalled client keeps it alive.
func (b *blanker) copy(dst io.Writer, src io.Reader) error {
	_, err := io.CopyBuffer(dst, b.Reader(src), make([]byte, 8<<10))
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

// Read works in p where it can, so that the reader keeps no copy of the body while a client is slow.
func (r *blankingReader) Read(p []byte) (int, error) {
	for r.ready == 0 && r.err == nil && len(p) > 0 {
		data := p
		if len(p) <= len(r.buffer) {
			data = make([]byte, len(r.buffer)+len(p))
		}
		var n int
		n, r.err = r.source.Read(data[copy(data, r.buffer):])
		data = data[:len(r.buffer)+n]
		r.blank(data)
		ready := len(data)
		if !errors.Is(r.err, io.EOF) {
			ready -= r.undecided(data)
		}
		n = copy(p, data[:ready])
		if r.buffer, r.ready = append(r.buffer[:0], data[n:]...), ready-n; n > 0 {
			return n, nil
		}
	}
	if r.ready == 0 {
		return 0, r.err
	}
	n := copy(p, r.buffer[:r.ready])
	r.buffer, r.ready = r.buffer[:copy(r.buffer, r.buffer[n:])], r.ready-n
	return n, nil
}

// undecided returns the length of the longest end of data that begins a secret.
func (b *blanker) undecided(data []byte) int {
	longest := 0
	for _, secret := range b.secrets {
		for n := min(len(secret)-1, len(data)); n > longest; n-- {
			if bytes.HasSuffix(data, secret[:n]) {
				longest = n
			}
		}
	}
	return longest
}
