package gooddata

import (
	"net/url"
	"slices"
	"strings"
)

// A target is a page's path, query and fragment. The kinds of page take parameters in different places:
//
//	/dashboard.html?FILTERS#project=…&dashboard=…&OPTIONS   pixel-perfect dashboards and reports
//	/dashboards/embedded/#/project/…/dashboard/…?BOTH       KPI dashboards and Designer
//
// A filter is named by a label's identifier, which has a dot. An option has none.

// choosing are the parameters that say which workspace or object a page shows.
var choosing = []string{"project", "workspace", "product", "client", "dashboard", "report"}

// Fixes reports whether a parameter is not a page's to set: the target has it,
// or it would choose what is shown.
func Fixes(target, name string) bool {
	names := slices.Clone(choosing)
	for _, pair := range strings.FieldsFunc(target, func(r rune) bool { return strings.ContainsRune("?#&", r) })[1:] {
		fixed, _, _ := strings.Cut(pair, "=")
		if decoded, err := url.QueryUnescape(fixed); err == nil {
			fixed = decoded
		}
		names = append(names, fixed)
	}
	return slices.ContainsFunc(names, func(fixed string) bool { return strings.EqualFold(fixed, name) })
}

// WithParam adds a parameter to a target, where that kind of page reads it.
func WithParam(target, name, value string) string {
	// %20 is a space to every decoder; + is not.
	pair := strings.ReplaceAll(url.QueryEscape(name)+"="+url.QueryEscape(value), "+", "%20")
	address, fragment, _ := strings.Cut(target, "#")
	switch {
	case strings.HasPrefix(fragment, "/"):
		return address + "#" + addToQuery(fragment, pair)
	case fragment == "":
		return addToQuery(address, pair) + strings.TrimPrefix(target, address)
	case strings.Contains(name, "."):
		return addToQuery(address, pair) + "#" + fragment
	}
	return target + "&" + pair
}

func addToQuery(address, pair string) string {
	if strings.Contains(address, "?") {
		return address + "&" + pair
	}
	return address + "?" + pair
}
