package ssotoken

import (
	"cmp"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/embedgate/embedgate/internal/origin"
	"github.com/embedgate/embedgate/internal/problem"
)

func parseHost(address string) (*url.URL, error) {
	u, err := origin.ParseSecure(cmp.Or(address, "https://secure.gooddata.com"))
	if err != nil {
		return nil, err
	}
	if strings.Trim(u.Path, "/") != "" {
		return nil, problem.New("GoodData's address %q has a path", address).Fix("use %s", origin.Of(u))
	}
	return url.Parse(origin.Of(u))
}

// ParseTarget returns a page on the GoodData host at gooddataURL in the form
// that a login needs: relative, and starting with one slash. The target may
// already be in that form, or be a full URL on that host. Its query and
// fragment are kept as written.
func ParseTarget(gooddataURL, target string) (string, error) {
	host, err := parseHost(gooddataURL)
	if err != nil {
		return "", err
	}
	target = strings.TrimSpace(target)
	if on, rest := origin.Split(target, ""); on != nil && !strings.HasPrefix(target, "//") {
		if on.User != nil || origin.Of(on) != host.String() {
			return "", problem.New("the target is not on %s", host).
				Fix("use a page on that host, or set GoodData's address to your white-label host")
		}
		target = rest
	}
	path := origin.PathOf(target)
	switch {
	case len(target) > origin.MaxTarget:
		return "", problem.New("the target is longer than 8 KiB").Fix("save the filters in the dashboard instead")
	case !strings.HasPrefix(path, "/"), strings.HasPrefix(path, "//"), strings.Contains(path, `\`):
		return "", problem.New("the target is not a page on the GoodData host").
			Fix("paste the dashboard's full URL, or its path, such as /dashboards/embedded/#/project/W/dashboard/ID")
	case !utf8.ValidString(target), strings.ContainsFunc(target, unicode.IsControl):
		return "", problem.New("the target has a line break or control character").Fix("write it on one line")
	case strings.HasPrefix(strings.ToLower(path), "/gdc/account/customerlogin"):
		return "", problem.New("the target is a login link").Fix("use the dashboard's own address: the link's targetURL")
	}
	return target, nil
}
