// Package rewrite changes the src of iframes in HTML, in bounded
// memory, and leaves every other byte as it was.
package rewrite

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"

	"golang.org/x/net/html"
)

// maxToken is how much of one tag, comment or text is held. A longer one
// is passed on in pieces, so an iframe's tag must fit in it.
const maxToken = 128 << 10

// Options say what to rewrite, and how the page is written.
type Options struct {
	// Replace returns an iframe's new src, or "" to leave it.
	Replace func(src string) string
	// Charset is from the Content-Type header. Only UTF-16 needs special care.
	Charset string
	// XML means that any tag may close itself.
	XML bool
}

// Copy rewrites src to dst. It writes each token as soon as that is complete, so dst should collect small writes.
func Copy(dst io.Writer, src io.Reader, o Options) error {
	in := bufio.NewReader(src)
	start, _ := in.Peek(2)
	if order := utf16Order(start, o.Charset); order != nil {
		return copyUTF16(dst, in, order, o)
	}
	return (&copier{dst: dst, in: in, o: o}).run()
}

type copier struct {
	dst io.Writer
	in  io.Reader
	o   Options
	// rawTag is the start tag whose raw text, such as a script, is being read.
	rawTag []byte
	// skip counts bytes that the tokenizer was given and that were not in the page.
	skip int
}

func (c *copier) emit(raw []byte) error {
	n := min(c.skip, len(raw))
	c.skip -= n
	_, err := c.dst.Write(raw[n:])
	return err
}

func (c *copier) run() error {
	for pending := bytes.NewReader(nil); ; {
		z := html.NewTokenizer(io.MultiReader(pending, c.in))
		z.SetMaxBuf(maxToken)
		partial, err := c.tokens(z)
		if !errors.Is(err, html.ErrBufferExceeded) {
			if writeErr := c.emit(partial); errors.Is(err, io.EOF) {
				return writeErr
			}
			return err
		}
		// Pass on most of the long token, and let a new tokenizer take it up.
		opening, unfinished := resume(partial, c.rawTag)
		if err := c.emit(partial[:len(partial)-unfinished]); err != nil {
			return err
		}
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
		if err := c.emit(c.token(z, kind)); err != nil {
			return nil, err
		}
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
