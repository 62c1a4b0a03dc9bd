package templates

import (
	"io/fs"
	"path"
	"regexp"
	"slices"
	"sync"
)

// everyPage is the state machine, and what runs it.
var everyPage = []string{"page.js", "sign-in.js", "gateway.js", "backoff.js", "session-state.js", "machine.js", "notices.js", "runner.js"}

// bundles lists the assets that are joined from several source files, which saves a slow link some
// round trips. Sites' own templates ask for page.js, portal.js and portal.css by those names.
var bundles = sync.OnceValue(func() map[string][]byte {
	return map[string][]byte{
		"page.js": script(slices.Concat(everyPage, []string{"refresh.js", "start.js", "logo.js"})...),
		"frame-all.js": script(slices.Concat(everyPage, []string{
			"products.js", "frame-state.js", "shared-session.js", "dashboard-state.js", "repair.js", "upkeep.js", "checks.js", "frame.js",
		})...),
		"portal.js":  script("search.js", "portal.js"),
		"portal.css": source("portal.css", "frame.css", "print.css"),
		// The function keeps the element from adding a global name to a customer's page.
		"embed.js": slices.Concat(
			[]byte("(() => {\n"), script("backoff.js", "element-styles.js", "element-commands.js", "element-loader.js", "embed.js"), []byte("})();\n"),
		),
	}
})

// addBuiltInAssets adds each file in the assets folder, and then the bundles.
func (s *Set) addBuiltInAssets() {
	files, _ := fs.Glob(builtIn, "assets/*")
	for _, file := range files {
		s.addAsset(path.Base(file), source(path.Base(file)))
	}
	for name, body := range bundles() {
		s.addAsset(name, body)
	}
}

// source returns the named files of the assets folder, one after another.
func source(names ...string) (joined []byte) {
	for _, name := range names {
		body, err := builtIn.ReadFile("assets/" + name)
		if err != nil {
			panic(err) // the files are part of the binary
		}
		joined = append(joined, body...)
	}
	return joined
}

// forReaders matches what only readers and the type checker need: a comment that starts a line, and "export {};".
var forReaders = regexp.MustCompile(`(?ms)^ *(/\*\*.*?\*/\n?|//[^\n]*\n|export \{\};)`)

// script is source without its comments. A first dashboard waits for these scripts, and
// a new connection carries only about 14 KB in its first round trip.
func script(names ...string) []byte { return forReaders.ReplaceAll(source(names...), nil) }
