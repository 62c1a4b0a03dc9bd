package gateway_test

import (
	"net/url"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const (
	classic   = "project=/gdc/projects/W&dashboard=/gdc/md/W/obj/7"
	withLists = `embeds:
  classic: {target: "/dashboard.html#` + classic + `", params: [label.city, tab, project, Dashboard]}
  fixed: {target: "/reportWidget.html?label%2Ecountry=CZ#` + classic + `&tab=1", params: [label.city, label.country, TAB]}
  kpi: {target: "/dashboards/embedded/#/project/W/dashboard/D", params: [label.city, hideControl, workspace]}
  designer: {target: "/analyze/embedded/?a=b#/W/reportId/edit?tags=x", params: [tab, tags]}
  plain: {target: /page, params: [tab]}
portal: {pages: {all: {embeds: [classic, kpi, sales]}}}`
)

func TestParametersLandWhereThePageWantsThem(t *testing.T) {
	r := rig.Start(t, withLists)
	Contains(t, r.Log.String(), "the target fixes label.country", "the target fixes Dashboard")
	c := r.SignedIn("ada")
	for _, row := range [][3]string{
		{"classic?tab=t1&label.city=Brno&label.city=%C5%BD+1", "/dashboard.html?label.city=Brno&label.city=%C5%BD%201#" + classic + "&tab=t1", "null"},
		{"classic?label.city=a;b%25%20100%", "/dashboard.html?label.city=a%3Bb%25%20100%25#" + classic, "null"},
		{"classic?project=X&Dashboard=Y&other=1", "/dashboard.html#" + classic, `["Dashboard","other","project"]`},
		{"fixed?label.city=Brno&label.country=DE&TAB=2", "/reportWidget.html?label%2Ecountry=CZ&label.city=Brno#" + classic + "&tab=1", `["TAB","label.country"]`},
		{"kpi?hideControl=[topBar]&label.city=Brno&workspace=X", "/dashboards/embedded/#/project/W/dashboard/D?hideControl=%5BtopBar%5D&label.city=Brno", `["workspace"]`},
		{"designer?tab=1&tags=y", "/analyze/embedded/?a=b#/W/reportId/edit?tags=x&tab=1", `["tags"]`},
		{"plain?tab=1", "/page?tab=1", "null"},
		{"sales?tab=1", rig.SalesTarget, `["tab"]`},
	} {
		const target = `name="targetUrl" value="([^"]*)"`
		address := "/_gateway/embed/" + row[0]
		page := c.Open(address).Want(200, `"ignored":`+row[2])
		Equal(t, row[0], page.Find(target), row[1])
		path, _, _ := strings.Cut(address, "?")
		Equal(t, "in a new tab", c.Open(path+page.Find(`href="(\?[^"]*)" target="_blank"`)).Find(target), row[1])
		Equal(t, "at a new login", rig.JSON[grant](c.Post(address+"&frame=visible", nil)).Login.Fields.Get("targetUrl"), row[1])
	}
	mints := len(r.Audit("mint"))
	c.Open("/_gateway/embed/kpi?label.city="+strings.Repeat("x", 9000)).Want(414, "too many filters")
	Equal(t, "mints for it", len(r.Audit("mint")), mints)

	c.Open("/_gateway/portal/pages/all?label.city=A%26B&tab=1&typo=%22").Want(200,
		`name="classic" params="label.city=A%26B&tab=1&typo=%22"`, `name="kpi" params="label.city=A%26B&typo=%22"`, `name="sales" params="typo=%22"`,
		`href="/_gateway/portal/kpi?label.city=A%26B&typo=%22"`)
}

func TestAParametersValueStaysText(t *testing.T) {
	Seed(t)
	c := rig.Start(t, withLists, "limits: {mints_per_minute: 100000}").SignedIn("ada")
	pieces := []string{"&", "#", "?", "=", "/", "..", "%", "%26", "+", " ", ";", "\\", "\n", "\x00", "\xff", "é", `"><`, "project", "dashboard=/gdc/md/X"}
	rapid.Check(t, func(t *rapid.T) {
		value := strings.Join(rapid.SliceOf(rapid.SampledFrom(pieces)).Draw(t, "value"), "")
		query := url.Values{"label.city": {value}, "tab": {value}, "frame": {"visible"}}.Encode()
		target := rig.JSON[grant](c.Post("/_gateway/embed/classic?"+query, nil)).Login.Fields.Get("targetUrl")
		address, fragment, _ := strings.Cut(target, "#")
		path, filters, _ := strings.Cut(address, "?")
		got := []any{path, Must(url.ParseQuery(filters)), Must(url.ParseQuery(fragment))}
		want := []any{"/dashboard.html", url.Values{"label.city": {value}}, Must(url.ParseQuery(classic + "&tab=" + url.QueryEscape(value)))}
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("%q gave %s", value, target)
		}
	})
}
