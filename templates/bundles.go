package templates

import (
	"io/fs"
	"path"
	"slices"
)

// everyPage is the state machine, and what runs it.
var everyPage = []string{"page.js", "sign-in.js", "gateway.js", "backoff.js", "session-state.js", "machine.js", "notices.js", "runner.js"}

// bundles lists the assets that are joined from several source files, which saves a slow link some
// round trips. Sites' own templates ask for page.js, portal.js and portal.css by those names.
var bundles = map[string][]string{
	"page.js": slices.Concat(everyPage, []string{"refresh.js", "start.js"}),
	"frame-all.js": slices.Concat(everyPage, []string{
		"products.js", "frame-state.js", "shared-session.js", "dashboard-state.js", "repair.js", "upkeep.js", "checks.js", "frame.js",
	}),
	"portal.js":  {"search.js", "portal.js"},
	"portal.css": {"portal.css", "frame.css", "print.css"},
}

// addBuiltInAssets adds each file in the assets folder, and then the bundles.
func (s *Set) addBuiltInAssets() {
	files, _ := fs.Glob(builtIn, "assets/*")
	for _, file := range files {
		s.addAsset(path.Base(file), source(path.Base(file)))
	}
	for name, parts := range bundles {
		s.addAsset(name, source(parts...))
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
