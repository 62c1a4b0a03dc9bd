package gooddata

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// ObjectsIn returns a key for the dashboard, report or insight that a target shows, together with its workspace.
// Targets that differ only in parameters, tab, order, case, percent-encoding or the app's path have the same key.
// A target that can be read in several ways, as when it repeats a parameter, has a key for each.
//
// It asks GoodData nothing, so an identifier and an object id give different keys, as do a client and its workspace id.
func ObjectsIn(target string) (keys []string) {
	var workspaces, objects []string
	words := wordsOf(target)
	for i := 1; i < len(words); i++ {
		if words[i] == "gdc" {
			continue // The value is a URI, such as /gdc/md/W/obj/N, whose own words follow.
		}
		switch words[i-1] {
		case "project", "projects", "workspace", "md":
			workspaces = append(workspaces, words[i])
		case "client":
			workspaces = append(workspaces, "client "+words[i])
		case "dashboard", "report", "obj":
			objects = append(objects, strings.TrimPrefix(words[i], "identifier:"))
		}
	}
	address, fragment, _ := strings.Cut(target, "#")
	path, route := wordsOf(beforeQuery(address)), wordsOf(beforeQuery(fragment))
	if slices.Contains(path, "analyze") {
		// Designer's route has no keywords: #/W/INSIGHT/edit, or #/INSIGHT/edit if the path has the workspace.
		if edit := slices.Index(route, "edit"); edit >= 0 {
			route = route[:edit]
		}
		if len(route) > 0 {
			objects = append(objects, route[len(route)-1])
		}
		if len(route) == 2 {
			workspaces = append(workspaces, route[0])
		}
	}
	// A page that names no object, such as a workspace's list of dashboards, goes by its app.
	app := slices.DeleteFunc(path, func(word string) bool {
		return word == "embedded" || word == "workspace" || slices.Contains(workspaces, word)
	})
	if len(workspaces) == 0 {
		return []string{strings.Join(slices.Concat(app, []string{"#"}, route), "/")}
	} else if len(objects) == 0 {
		objects = []string{"app " + strings.Join(app, "/")}
	}
	slices.Sort(workspaces)
	slices.Sort(objects)
	objects = slices.Compact(objects)
	for _, workspace := range slices.Compact(workspaces) {
		for _, object := range objects {
			keys = append(keys, workspace+"/"+object)
		}
	}
	return keys
}

var percentEscape = regexp.MustCompile(`%(25)*[0-9A-Fa-f]{2}`)

// wordsOf splits an address into lower-case words, at every character that cannot be part of an id. It decodes
// escapes first, also those that are encoded twice, and unlike package url it passes over a stray percent sign.
func wordsOf(address string) []string {
	decoded := percentEscape.ReplaceAllStringFunc(address, func(escape string) string {
		b, _ := strconv.ParseUint(escape[len(escape)-2:], 16, 8)
		return string([]byte{byte(b)})
	})
	return strings.FieldsFunc(strings.ToLower(decoded), func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("._-:", r)
	})
}

func beforeQuery(address string) string {
	before, _, _ := strings.Cut(address, "?")
	return before
}
