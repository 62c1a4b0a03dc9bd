package rewrite

import (
	"bytes"

	"golang.org/x/net/html"

	"github.com/embedgate/embedgate/gateway/internal/replybody"
)

// minTokenized keeps a page full of odd tags from costing a new tokenizer for each.
const minTokenized = 512

// skim is Copy for a page in memory, and six to ten times as fast on markup. It passes over text and
// ordinary tags, and leaves all else to the tokenizer: comments, scripts, iframes and broken markup.
// It reports false if the new addresses make the page too large to hold.
func skim(dst *bytes.Buffer, page []byte, o Options) bool {
	for c := (&copier{o: o}); len(page) > 0; {
		ordinary := ordinaryMarkup(page)
		dst.Write(page[:ordinary])
		page = page[ordinary:]
		z := html.NewTokenizer(bytes.NewReader(page))
		for read := 0; read < minTokenized || c.rawTag != nil; {
			kind := z.Next()
			if kind == html.ErrorToken {
				dst.Write(page) // nothing, or a tag that never ends
				return true
			}
			read, page = read+len(z.Raw()), page[len(z.Raw()):]
			if dst.Write(c.token(z, kind)); dst.Len() > replybody.MaxInflated {
				return false
			}
		}
	}
	return true
}

// mayHaveIframe spares most pages even that.
func mayHaveIframe(page []byte) bool {
	for _, start := range []string{"<i", "<I"} {
		for rest := page; ; rest = rest[len(start):] {
			at := bytes.Index(rest, []byte(start))
			if at < 0 {
				break
			}
			if rest = rest[at:]; isTag(rest, "iframe") {
				return true
			}
		}
	}
	return false
}

// ordinaryMarkup returns the length of the text and ordinary tags that a page starts with.
func ordinaryMarkup(page []byte) int {
	for n := 0; ; {
		text := bytes.IndexByte(page[n:], '<')
		if text < 0 {
			return len(page)
		}
		tag := ordinaryTag(page[n+text:])
		if n += text + tag; tag == 0 {
			return n
		}
	}
}

// endsName marks what cannot be in an ordinary name of a tag or an attribute.
var endsName = func() (marks [256]bool) {
	for _, c := range []byte(space + `/>="'<`) {
		marks[c] = true
	}
	return marks
}()

// ordinaryTag returns the length of a tag such as </a> or <a b c="d" e='f'/>, and 0
// for anything else, and for a tag whose content is not markup.
func ordinaryTag(rest []byte) int {
	i := 1
	if i < len(rest) && rest[i] == '/' {
		i++
	}
	if i == len(rest) || rest[i]|0x20 < 'a' || rest[i]|0x20 > 'z' || rawTextTag(rest) != nil {
		return 0
	}
	for isAttribute := false; ; isAttribute = true {
		name := i
		for i < len(rest) && !endsName[rest[i]] {
			i++
		}
		if isAttribute && i > name && i+1 < len(rest) && rest[i] == '=' && (rest[i+1] == '"' || rest[i+1] == '\'') {
			value := bytes.IndexByte(rest[i+2:], rest[i+1])
			if value < 0 {
				return 0
			}
			i += len(`=""`) + value
		}
		switch {
		case i == len(rest):
			return 0
		case rest[i] == '>':
			return i + 1
		case rest[i] != ' ' && rest[i] != '\n' && rest[i] != '/':
			return 0
		}
		i++
	}
}
