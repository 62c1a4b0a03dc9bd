// Package rewrite changes the src of iframes in HTML, in bounded
// memory, and leaves every other byte as it was.
package rewrite

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"
	"sync"

	"golang.org/x/net/html"
)

const (
	chunkSize = 32 << 10
	// maxToken is how much of one tag, comment or text is held. A longer one
	// is passed on in pieces, so an iframe's tag must fit in it.
	maxToken = 128 << 10
)

// Options say what to rewrite, and how the page is written.
type Options struct {
	// Replace returns an iframe's new src, or "" to leave it.
	Replace func(src string) string
	// Charset is from the Content-Type header. Only UTF-16 needs special care.
	Charset string
	// XML means that any tag may close itself.
	XML bool
}

var readers = sync.Pool{New: func() any { return bufio.NewReaderSize(nil, chunkSize) }}

// Copy rewrites src to dst. Before it waits for more of src it writes every
// complete token, so a page that arrives in parts goes on in parts.
func Copy(dst io.Writer, src io.Reader, o Options) error {
	in := readers.Get().(*bufio.Reader)
	in.Reset(src)
	defer func() {
		in.Reset(nil)
		readers.Put(in)
	}()
	start, _ := in.Peek(2)
	if order := utf16Order(start, o.Charset); order != nil {
		return copyUTF16(dst, in, order, o)
	}
	return (&copier{dst: dst, in: in, o: o}).run()
}

type copier struct {
	dst io.Writer
	in  *bufio.Reader
	o   Options
	out []byte
	// rawTag is the start tag whose raw text, such as a script, is being read.
	rawTag []byte
	// skip counts bytes that the tokenizer was given and that were not in the page.
	skip int
}

// Read feeds the tokenizer.
func (c *copier) Read(p []byte) (int, error) {
	if c.in.Buffered() == 0 {
		if err := c.flush(); err != nil {
			return 0, err
		}
	}
	return c.in.Read(p)
}

func (c *copier) flush() (err error) {
	if len(c.out) > 0 {
		_, err = c.dst.Write(c.out)
		c.out = c.out[:0]
	}
	return err
}

func (c *copier) emit(raw []byte) {
	if c.skip > 0 {
		n := min(c.skip, len(raw))
		c.skip, raw = c.skip-n, raw[n:]
	}
	c.out = append(c.out, raw...)
}

func (c *copier) run() error {
	for pending := bytes.NewReader(nil); ; {
		z := html.NewTokenizer(io.MultiReader(pending, c))
		z.SetMaxBuf(maxToken)
		partial, err := c.tokens(z)
		if !errors.Is(err, html.ErrBufferExceeded) {
			c.emit(partial)
			if flushErr := c.flush(); errors.Is(err, io.EOF) {
				return flushErr
			}
			return err
		}
		// Pass on most of the long token, and let a new tokenizer take it up.
		opening, unfinished := resume(partial, c.rawTag)
		c.emit(partial[:len(partial)-unfinished])
		unread, _ := io.ReadAll(pending)
		pending = bytes.NewReader(slices.Concat(opening, partial[len(partial)-unfinished:], z.Buffered(), unread))
		c.skip, c.rawTag = len(opening), nil
	}
}

// tokens copies until the tokenizer stops, and returns the token that it was in.
func (c *copier) tokens(z *html.Tokenizer) (partial []byte, err error) {
	for {
		kind := z.Next()
		raw := z.Raw()
		if kind == html.ErrorToken {
			return raw, z.Err()
		}
		if len(raw) >= maxToken { // text and comments are cut off with no error yet
			return raw, html.ErrBufferExceeded
		}
		c.emit(c.token(z, kind))
	}
}

// token returns what is to be written for the token that z has just read.
func (c *copier) token(z *html.Tokenizer, kind html.TokenType) []byte {
	raw := z.Raw()
	c.rawTag = nil
	if kind != html.StartTagToken && kind != html.SelfClosingTagToken {
		return raw
	}
	if c.rawTag = rawTextTag(raw); c.rawTag == nil {
		return raw
	}
	// In HTML, only SVG's own <title/> and <style/> close themselves.
	if kind == html.SelfClosingTagToken && (c.o.XML || isTag(raw, "title") || isTag(raw, "style")) {
		z.NextIsNotRawText()
		c.rawTag = nil
	}
	if c.skip == 0 && isTag(raw, "iframe") {
		return c.iframe(z, bytes.Clone(raw)) // reading attributes changes the tokenizer's copy
	}
	return raw
}

func (c *copier) iframe(z *html.Tokenizer, tag []byte) []byte {
	for _, more := z.TagName(); more; {
		var key, value []byte
		key, value, more = z.TagAttr()
		if string(key) != "src" {
			continue
		}
		start, end := srcValue(tag)
		if src := c.o.Replace(string(value)); src != "" && start > 0 {
			return slices.Concat(tag[:start], []byte(`"`+html.EscapeString(src)+`"`), tag[end:])
		}
		break // browsers take the first
	}
	return tag
}
