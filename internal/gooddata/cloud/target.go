package cloud

import (
	"regexp"
	"strings"

	"github.com/embedgate/embedgate/internal/gooddata"
	"github.com/embedgate/embedgate/internal/origin"
	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/ssotoken"
)

// tokenOption makes the page wait for a token, where it would show GoodData's own sign-in.
const tokenOption = "apiTokenAuthentication"

var (
	embeddedPath   = regexp.MustCompile(`^/((dashboards|analyze)/embedded/?|embedded/workspace/[^/]+/(dashboards|analyze)/?)$`)
	anyTokenOption = regexp.MustCompile(`([?&])` + tokenOption + `(=[^&]*)?(&|$)`)
)

// ParseTarget returns an embedded page's path, query and fragment, with the option that makes it ask for a token.
func ParseTarget(gooddataURL, address string) (string, error) {
	target, err := ssotoken.ParseTarget(gooddataURL, address)
	if err != nil {
		return "", err
	}
	page, fragment, _ := strings.Cut(target, "#")
	switch path := origin.PathOf(page); {
	case strings.HasSuffix(path, ".html"), strings.HasPrefix(fragment, "/product/"):
		return "", problem.New("this is a target of the GoodData Platform, and gooddata.product is cloud").
			Fix("use the dashboard's embed URL in Cloud, such as /dashboards/embedded/#/workspace/W/dashboard/ID")
	case !embeddedPath.MatchString(path):
		return "", problem.New("this is not one of GoodData Cloud's embedded pages").
			Fix("use the URL from the dashboard's Embed dialog, such as /dashboards/embedded/#/workspace/W/dashboard/ID")
	}
	fragment = strings.TrimRight(anyTokenOption.ReplaceAllString(fragment, "$1"), "?&")
	return gooddata.WithParam(page+"#/"+strings.TrimPrefix(fragment, "/"), tokenOption, "true"), nil
}

// OnlyCloudHas reports whether a target cannot be one of the Platform's.
func OnlyCloudHas(target string) bool { return strings.HasPrefix(target, "/embedded/workspace/") }

// ProductOf returns the name under which a target's page takes commands.
func ProductOf(target string) string {
	if path := origin.PathOf(target); strings.HasPrefix(path, "/analyze/") || strings.HasSuffix(strings.TrimSuffix(path, "/"), "/analyze") {
		return "analyticalDesigner"
	}
	return "dashboard"
}
