package e2e

import (
	"fmt"
	"testing"

	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// The provider is on another site than the portal, as a real one is.
func TestFiveTabsSignInByEitherResponseMode(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{"query", "form_post"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			s := newScene(t, simulator.Options{}, "{public_url: 'http://portal.corp.localhost:$PORT', oidc: {auth_params: {response_mode: "+mode+"}}}")
			address := func(i int) string { return fmt.Sprintf("%s/_gateway/portal/sales?tab=%d#/part%%20%[2]d", s.URL, i) }
			var tabs []*tab
			for i := range 5 {
				tabs = append(tabs, s.newTab().open(address(i)))
				tabs[i].waitForText("Demo sign-in")
			}
			for _, i := range []int{2, 4, 0, 3, 1} {
				tabs[i].click("ada")
				tabs[i].waitForDashboards(rig.Ada + " All")
				Equal(t, "the address", tabs[i].eval("location.href"), address(i))
			}
		})
	}
}
