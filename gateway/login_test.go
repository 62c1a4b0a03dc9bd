package gateway_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func parameterOf(address, name string) string { return Must(url.Parse(address)).Query().Get(name) }

func TestALinkThatIsTooLongToKeepSaysSo(t *testing.T) {
	r := rig.Start(t)
	link := func(length int) string { return "/_gateway/portal/sales?label.city=" + strings.Repeat("x", length) }
	wantNotice := func(c *rig.Client, authorize string) {
		t.Helper()
		page := c.Follow(c.Choose(authorize, "ada")).Want(200, "its filters were lost")
		Equal(t, "the way on", page.Find(`href="([^"]*)"[^>]*>Continue without filters`), "/_gateway/portal/sales")
	}
	c := r.Client()
	wantNotice(c, c.Open(link(2400)).To())

	// Two tabs share the one cookie for long links, and the later tab has it.
	c = r.Client()
	first, second := c.Open(link(1000)).To(), c.Open(link(1001)).To()
	wantNotice(c, first)
	Equal(t, "the later tab", c.Open(c.Choose(second, "ada")).To(), r.URL+link(1001))

	Equal(t, "an address on another site", c.Open("/_gateway/signed-in?shortened=//other.example/").Find(`href="([^"]*)"[^>]*>Continue without`), "/")
}

func TestAnotherAccountLeadsToTheLinkWithTheConfiguredPrompt(t *testing.T) {
	for settings, prompt := range map[string]string{"": "login", "oidc: {auth_params: {prompt: select_account}}": "select_account"} {
		r := rig.Start(t, "allow: {groups: [finance]}", settings)
		c, link := r.Client(), "/_gateway/portal/finance?tab=2"
		refusal := c.Open(c.Choose(c.Open(link).To(), "ben")).Want(403)
		authorize := c.Open(refusal.Find(`href="([^"]*)"[^>]*>Use another account`)).Want(302).To()
		Equal(t, "the prompt", parameterOf(authorize, "prompt"), prompt)
		Equal(t, "the return", c.Open(c.Choose(authorize, "ada")).To(), r.URL+link)
	}
}

func TestATabWhoseSignInKeycloakHasForgotten(t *testing.T) {
	r := rig.Start(t)
	const link = "/_gateway/portal/sales?tab=2"
	expire := func(c *rig.Client, authorize string) rig.Reply {
		return c.Open("/_gateway/callback?error=temporarily_unavailable&error_description=authentication_expired&state=" + parameterOf(authorize, "state"))
	}
	c := r.Client()
	waiting := c.Open(link).To()
	c.SignIn("ada")
	Equal(t, "once another tab has signed in", expire(c, waiting).Want(302).To(), r.URL+link)

	c = r.Client()
	again := expire(c, c.Open(link).To()).Want(302).To()
	Contains(t, again, r.ProviderServer.URL)
	expire(c, again).Want(400, "Sign in again") // and not a third time
	Equal(t, "after the second try", c.Open(c.Choose(again, "ada")).To(), r.URL+link)
}

func TestAFinalSlashIsForgiven(t *testing.T) {
	c := rig.Start(t).SignedIn("ada")
	for _, path := range []string{"portal", "portal/sales", "embed/sales", "logout"} {
		Equal(t, path, c.Open("/_gateway/"+path+"/?a=b").Want(307).Header.Get("Location"), "/_gateway/"+path+"?a=b")
	}
	for _, path := range []string{"", "none/", "portal/sales/more/"} {
		c.Open("/_gateway/" + path).Want(404)
	}
}

func TestARefusalLeadsToTheListOfDashboards(t *testing.T) {
	const list = `href="/_gateway/portal">Dashboards</a>`
	c := rig.Start(t, rig.Proxied, "rules: [{path: /, allow: {groups: [finance]}}]").SignedIn("ben")
	c.Open("/_gateway/portal/finance").Want(403, list)
	c.Open("/_gateway/portal/none").Want(404, list)
	c.Open("/").Want(403, list)
	Lacks(t, rig.Start(t).SignedIn("ben").Open("/_gateway/portal/finance").Want(403, "Go to the home page").Text, list) // which is the list
}
