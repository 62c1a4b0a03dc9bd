package rewrite

import (
	"bytes"
	"slices"
	"strings"
)

const space = " \t\n\f\r"

// rawTextTags open elements whose content is not markup.
var rawTextTags = [][]byte{
	[]byte("<script>"), []byte("<style>"), []byte("<iframe>"), []byte("<textarea>"), []byte("<title>"),
	[]byte("<noscript>"), []byte("<noframes>"), []byte("<noembed>"), []byte("<xmp>"), []byte("<plaintext>"),
}

func isTag[T string | []byte](raw []byte, name T) bool {
	end := 1 + len(name)
	return len(raw) > end && raw[1]|0x20 == name[0] && strings.IndexByte(space+"/>", raw[end]) >= 0 &&
		bytes.EqualFold(raw[1:end], []byte(name))
}

// rawTextStarts marks their first two letters, to pass over other tags quickly.
var rawTextStarts = func() (starts [32][32]bool) {
	for _, tag := range rawTextTags {
		starts[tag[1]%32][tag[2]%32] = true
	}
	return starts
}()

// rawTextTag returns a bare start tag for raw's element if that holds raw text, or nil.
func rawTextTag(raw []byte) []byte {
	if len(raw) < len("<xmp>") || !rawTextStarts[raw[1]%32][raw[2]%32] {
		return nil
	}
	for _, tag := range rawTextTags {
		if isTag(raw, tag[1:len(tag)-1]) {
			return tag
		}
	}
	return nil
}

// attributes visits each attribute of a tag with the place of its value, quotes
// included, until visit returns false. The tokenizer does not tell places.
func attributes(tag []byte, visit func(name []byte, start, end int) bool) {
	skip := func(i int, set string, while bool) int {
		for i < len(tag) && strings.IndexByte(set, tag[i]) >= 0 == while {
			i++
		}
		return i
	}
	for i := skip(2, space+"/>", false); ; {
		i = skip(i, space+"/", true)
		if i >= len(tag) || tag[i] == '>' {
			return
		}
		nameEnd := skip(i+1, space+"/>=", false)
		name, start, end := tag[i:nameEnd], 0, nameEnd
		i = skip(nameEnd, space, true)
		if i < len(tag) && tag[i] == '=' {
			start = skip(i+1, space, true)
			if start < len(tag) && (tag[start] == '"' || tag[start] == '\'') {
				end = skip(start+1, string(tag[start]), false) + 1 // past the tag if the quote is open
			} else {
				end = skip(start, space+">", false)
			}
		}
		i = end
		if !visit(name, start, end) {
			return
		}
	}
}

// srcValue returns the place of the first src attribute's value. start is 0 if there is none.
func srcValue(tag []byte) (start, end int) {
	attributes(tag, func(name []byte, s, e int) bool {
		if len(name) != 3 || !bytes.EqualFold(name, []byte("src")) {
			return true
		}
		start, end = s, e
		return false
	})
	return start, end
}

// resume takes a token that is too long to buffer. It returns markup that puts a
// new tokenizer in the same state, and how many of the token's last bytes that
// tokenizer must see again, since they may begin the token's end.
func resume(partial, rawTag []byte) (opening []byte, unfinished int) {
	const longestEnd = len("</plaintext>")
	switch {
	case len(partial) <= longestEnd:
		return rawTag, len(partial)
	case rawTag != nil:
		return rawTag, longestEnd
	case bytes.HasPrefix(partial, []byte("<!--")):
		return []byte("<!-- "), longestEnd
	case partial[0] != '<':
		return nil, longestEnd
	case partial[1] == '!' || partial[1] == '?':
		return []byte("<? "), 1
	case partial[1] != '/' && (partial[1]|0x20 < 'a' || partial[1]|0x20 > 'z'):
		return nil, longestEnd
	}
	opening = []byte("<x ")
	if tag := rawTextTag(partial); tag != nil {
		opening = slices.Concat(tag[:len(tag)-1], []byte(" "))
	}
	// The last byte is held, since it may be the one that ends the tag.
	inside := partial[:len(partial)-1]
	attributes(inside, func(_ []byte, start, end int) bool {
		switch {
		case start == 0 || end < len(inside):
		case end > len(inside):
			opening = append(opening, 'a', '=', inside[start])
		case start == end:
			opening = append(opening, "a="...)
		case inside[start] != '"' && inside[start] != '\'':
			opening = append(opening, "a=x"...)
		}
		if start == 0 && len(bytes.TrimRight(inside[end:], space)) == 0 {
			opening = append(opening, "a "...)
		}
		return true
	})
	return opening, 1
}
