package gooddata_test

import (
	"slices"
	"testing"

	"github.com/embedgate/embedgate/internal/gooddata"
)

func TestTargetsShareAKeyOnlyIfTheyShowTheSameObject(t *testing.T) {
	// The targets of one row show the same thing, and no two rows do.
	rows := [][]string{
		{
			"/dashboards/embedded/#/project/W/dashboard/pay",
			"/dashboards/embedded/#/project/W/dashboard/pay?showNavigation=false&x=100%",
			"/dashboards/embedded/?a=b#/workspace/W/dashboard/pay/tab/T?apiTokenAuthentication=true",
			"/dashboards/#/project/%57/dashboard/p%2561y/",
			"/dashboards/embedded/#project//W/dashboard/identifier:pay",
			"/embedded/workspace/W/dashboards/#/dashboard/pay",
			"/dashboard.html#project=/gdc/projects/W&dashboard=/gdc/md/W/obj/identifier:pay",
		},
		{"/dashboards/embedded/#/project/W/dashboard/payroll"},
		{"/dashboards/embedded/#/project/W2/dashboard/pay"},
		{"/dashboards/embedded/#/product/P/client/W/dashboard/pay", "/dashboards/#/client/W/dashboard/pay?setHeight=1"},
		{
			"/dashboard.html#project=/gdc/projects/W&dashboard=/gdc/md/W/obj/12",
			"/dashboard.html?label.city=Brno#tab=abc&dashboard=%2Fgdc%2Fmd%2FW%2Fobj%2F12&project=%2fgdc%2fprojects%2fW",
			"/dashboard.html#dashboard=/gdc/md/W/obj/7&dashboard=/gdc/md/W/obj/12",
			"/#s=/gdc/projects/W|projectDashboardPage|/gdc/md/W/obj/12|tab1",
			"/#s=/gdc/projects/W%7CprojectDashboardPage%7C/gdc/md/W/obj/12%7C",
			"/dashboard.html#project=/gdc/projects/W&dashboard=/gdc/md/W/obj/12,+%09",
		},
		{"/reportWidget.html#project=/gdc/projects/W&report=/gdc/md/W/obj/123", "/reportWidget.html?a.b=c#report=/gdc/md/W/obj/123&title=no"},
		{"/analyze/embedded/#/W/chart/edit", "/analyze/#/W/chart/edit?a=b", "/embedded/workspace/W/analyze/#/chart/edit"},
		{"/analyze/embedded/#/W/reportId/edit", "/analyze/embedded/#/W/reportId/edit/more"},
		{"/dashboards/embedded/#/project/W/dashboard/pay-2.b_c"},
		{"/dashboards/embedded/#/workspace/W", "/embedded/workspace/W/dashboards/#/?showNavigation=true"},
		{"/other.html#one", "/other.html?a=b#one"},
		{"/other.html#two"},
	}
	for i, row := range rows {
		for j, otherRow := range rows {
			for _, target := range row {
				keys, others := gooddata.ObjectsIn(target), gooddata.ObjectsIn(otherRow[0])
				if share := slices.ContainsFunc(keys, func(key string) bool { return slices.Contains(others, key) }); share != (i == j) {
					t.Errorf("%s has the keys %q, and %s has %q", target, keys, otherRow[0], others)
				}
			}
		}
	}
}
