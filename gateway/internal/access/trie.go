package access

import (
	"iter"
	"strings"
)

// trie finds the longest of many prefixes in a time that depends only on the path. It agrees with Under.
type trie struct {
	root node
	// key returns the same string for all the spellings of a decoded segment that are to match.
	key func(segment string) string
}

type node struct {
	children map[string]*node
	// index is that of the first prefix that ends here, if isPrefix is set.
	index    int
	isPrefix bool
}

// newTrie takes prefixes that are decoded and have no final slash.
func newTrie(prefixes []string, key func(string) string) *trie {
	t := &trie{key: key}
	for i, prefix := range prefixes {
		n := &t.root
		for _, segment := range strings.Split(prefix, "/")[1:] {
			if n.children == nil {
				n.children = map[string]*node{}
			}
			name := key(segment)
			if n.children[name] == nil {
				n.children[name] = &node{}
			}
			n = n.children[name]
		}
		if !n.isPrefix {
			n.index, n.isPrefix = i, true
		}
	}
	return t
}

// along yields the nodes on the way to a path, from the root for as far as the trie
// goes, each with the rest of the path. Each segment is passed through decode first.
func (t *trie) along(path string, decode func(string) string) iter.Seq2[*node, string] {
	return func(yield func(*node, string) bool) {
		n, rest := &t.root, path
		for n != nil && yield(n, rest) && n.children != nil && strings.HasPrefix(rest, "/") {
			segment, _, _ := strings.Cut(rest[1:], "/")
			n, rest = n.children[t.key(decode(segment))], rest[1+len(segment):]
		}
	}
}

// alreadyDecoded is the decode function for a path that needs none.
func alreadyDecoded(segment string) string { return segment }

// longest returns the index of the longest prefix of a reading, or -1.
func (t *trie) longest(reading string) int {
	best := -1
	for n := range t.along(reading, unescape) {
		if n.isPrefix {
			best = n.index
		}
	}
	return best
}
