package gateway_test

import (
	"encoding/base64"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/demo/simulator"
	"github.com/embedgate/embedgate/internal/gooddata/cloud"
	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func partOf(token string, i int) (part claims) {
	_ = json.Unmarshal(Must(base64.RawURLEncoding.DecodeString(strings.Split(token, ".")[i])), &part)
	return part
}

func atCloud(r *rig.Rig, token string) int {
	return r.Client().Get(r.SimServer.URL+"/api/v1/profile", "Authorization", "Bearer "+token).StatusCode
}

func TestCloudTokens(t *testing.T) {
	r := rig.Start(t, rig.Cloud, "{gooddata: {validity: 2m, renew_before: 30s}, session: {absolute_timeout: 1h}, embeds: {designer: {target: '/analyze/embedded/#/W/V/edit'}}}")
	r.Provider.SetAccount("ada", "", claims{"email": rig.Ada, "name": strings.Repeat("ř", 400), "given_name": "Ada", "groups": []string{"sales"}})
	c := r.SignedIn("ada")
	g := renew(c)
	header, got := partOf(g.Token, 0), partOf(g.Token, 1)
	Equal(t, "the header", []any{len(header), header["alg"], header["typ"]}, []any{3, "RS256", "JWT"})
	Equal(t, "the claims", []any{len(got), got["sub"], got["email"], got["givenName"], got["exp"].(float64) - got["iat"].(float64)}, []any{7, "ada_at_example.com", rig.Ada, "Ada", 120.0})
	Equal(t, "renewal, and Cloud's answer", []any{g.RenewAt - g.Now, atCloud(r, g.Token)}, []any{int64(90_000), 200})
	Equal(t, "jti is unique", got["jti"] != partOf(renew(c).Token, 1)["jti"], true)
	Equal(t, "products", []string{g.Product, rig.JSON[grant](c.Post("/_gateway/embed/designer", nil)).Product}, []string{"dashboard", "analyticalDesigner"})
	Equal(t, "audit", r.Audit("mint")[0]["gooddata_user_id"], any("ada_at_example.com"))

	r.Advance(59*time.Minute + 30*time.Second)
	if last := renew(c); last.Expires-last.Now > 30_000 {
		t.Errorf("a token lasts %d ms, past the session's end", last.Expires-last.Now)
	}
}

func TestWhoAPersonIsOnCloud(t *testing.T) {
	r := rig.Start(t, rig.Cloud)
	r.Write("users.csv", "identity,gooddata_email,gooddata_user_id\nada@example.com,ada@example.com,Legacy.7\nben@example.com,ben@example.com,\n")
	r.Provider.SetAccount("ben", "", claims{"email": rig.Ben, "oid": "0a-1b"})
	r.Provider.SetAccount("cleo", "", claims{"email": "cleo@example.com", "oid": "auth0|17"})
	r.Provider.SetAccount("dev", "", claims{"email": "dev@example.com"})
	r.Reload("{identity: {map_file: users.csv}, gooddata: {user_id: 'u-{oid}'}}")
	for account, want := range map[string]string{"ada": "Legacy.7", "ben": "u-0a-1b"} {
		Equal(t, account, partOf(renew(r.SignedIn(account)).Token, 1)["sub"], any(want))
	}
	for account, want := range map[string]string{"cleo": `\"u-auth0|17\", which is not an id`, "dev": "names a claim that is missing"} {
		r.SignedIn(account).Open("/_gateway/embed/sales").Want(403, "no user id that GoodData accepts")
		Contains(t, r.Log.String(), want)
	}
	Equal(t, "mints", len(r.Audit("mint")), 2)
	r.Write("users.csv", "identity,gooddata_email,gooddata_user_id\nada@example.com,ada@example.com,ada@example.com\n")
	WantError(t, r.Server.Reload(), "users.csv:2", "is not an id that GoodData Cloud takes")
}

func TestCloudCreatesAUserJustInTime(t *testing.T) {
	r := rig.Start(t, rig.Cloud)
	r.Provider.SetAccount("new", "", claims{"email": "new@example.com", "given_name": "Nia", "family_name": "New", "groups": []string{"Sales EU", "admins"}})
	c := r.SignedIn("new")
	Equal(t, "without it", atCloud(r, renew(c).Token), 404)
	Equal(t, "groups, by default", partOf(renew(c).Token, 1)["userGroups"], nil)
	r.Sim.Cloud.ProvisionJustInTime()
	r.Reload("gooddata: {user_groups: {Sales EU: sales, hr: people}}")
	Equal(t, "with it", atCloud(r, renew(c).Token), 200)
	Equal(t, "the user", r.Sim.Cloud.Users()["new_at_example.com"],
		simulator.CloudUser{ID: "new_at_example.com", Email: "new@example.com", FirstName: "Nia", LastName: "New", Groups: []string{"sales"}})
}

func TestEndingASessionRevokesItsCloudTokensAlone(t *testing.T) {
	r := rig.Start(t, rig.Cloud, "limits: {mints_per_minute: 1000}")
	laptop, phone := r.SignedIn("ada"), r.SignedIn("ada")
	tokens := []string{renew(laptop).Token}
	r.UseJWTKey(Must(cloud.GenerateKey(2048)))
	r.Reload()
	tokens = append(tokens, renew(laptop).Token, renew(phone).Token)
	statuses := func() []int { return []int{atCloud(r, tokens[0]), atCloud(r, tokens[1]), atCloud(r, tokens[2])} }
	Equal(t, "after a rotation", statuses(), []int{200, 200, 200})
	r.Advance(15*time.Minute + 20*time.Second) // they have expired, and Cloud still takes them
	laptop.Post("/_gateway/logout", nil).Want(303)
	Equal(t, "after a sign-out", statuses(), []int{401, 401, 200})
	Must(r.Server.Gateway.Revoke(t.Context(), rig.Ada))
	Equal(t, "after a revocation", statuses(), []int{401, 401, 401})

	c := r.SignedIn("ada")
	tokens = nil
	for range 201 {
		tokens = append(tokens, renew(c).Token)
	}
	Equal(t, "when there are too many to keep", statuses(), []int{401, 200, 200})
	r.Reload("identity: {map: {ada@example.com: ben@example.com}}")
	renew(c)
	Equal(t, "those of a user that she no longer is", slices.Compact([]int{atCloud(r, tokens[1]), atCloud(r, tokens[200])}), []int{401})

	r.Sim.Intercept(func(w http.ResponseWriter, _ *http.Request) bool { w.WriteHeader(http.StatusBadGateway); return true })
	c.Post("/_gateway/logout", nil).Want(303)
	Equal(t, "signed out while Cloud is down", c.Me(), 401)
	Contains(t, r.Log.String(), "cannot revoke a GoodData token")
}

func TestCloudTargets(t *testing.T) {
	const host = "https://acme.cloud.gooddata.com"
	for address, want := range map[string]string{
		host + "/dashboards/embedded/#/workspace/W/dashboard/D/tab/T":                       "/dashboards/embedded/#/workspace/W/dashboard/D/tab/T?apiTokenAuthentication=true",
		"/embedded/workspace/W/dashboards/":                                                 "/embedded/workspace/W/dashboards/#/?apiTokenAuthentication=true",
		"/analyze/embedded/#/W/V/edit?apiTokenAuthentication=false&setHeight=700":           "/analyze/embedded/#/W/V/edit?setHeight=700&apiTokenAuthentication=true",
		"/dashboards/embedded/#/project/W?hideControl=[topBar]&apiTokenAuthentication=true": "/dashboards/embedded/#/project/W?hideControl=[topBar]&apiTokenAuthentication=true",
	} {
		Equal(t, address, Must(cloud.ParseTarget(host, address)), want)
	}
	r := rig.Start(t, rig.Cloud, rewriting)
	serveHTML(r, `<iframe src="$SIM/embedded/workspace/W/dashboards/#/dashboard/finance"></iframe><iframe src="$SIM/settings"></iframe>`)
	ben := r.SignedIn("ben")
	ben.Open(ben.Open("/").Want(200, r.SimServer.URL+"/settings").Find(`src="([^"]*)"`)).Want(403) // the embed's allow holds for it
}

func TestASettingOfTheOtherProductIsNamed(t *testing.T) {
	for _, row := range [][3]string{
		{rig.Cloud, "gooddata: {sso_provider: example.com}", "gooddata.sso_provider: this is a setting of the GoodData Platform"},
		{rig.Cloud, "gooddata: {first_party_url: 'http://a.localhost'}", "gooddata.first_party_url: this is a setting of the GoodData Platform"},
		{rig.Cloud, "gooddata: {jwt_key_file: signing.asc}", "this is a PGP key"},
		{rig.Cloud, "gooddata: {user_id: '{sub}@example.com'}", "not a template that gives each person an id"},
		{rig.Cloud, "gooddata: {user_id: kiosk}", "not a template that gives each person an id"},
		{rig.Cloud, "gooddata: {user_groups: {a: Sales EU}}", "not its name"},
		{rig.Cloud, "gooddata: {validity: 90s}", "use 30s"},
		{rig.Cloud, "embeds: {sales: {target: '" + rig.FinanceTarget + "'}}", "a target of the GoodData Platform"},
		{rig.Cloud, "embeds: {sales: {target: '/dashboards/embedded/#/product/P/client/C/dashboard/D'}}", "a target of the GoodData Platform"},
		{rig.Cloud, "embeds: {sales: {target: '/dashboards/#/workspace/W/dashboard/D'}}", "Embed dialog"},
		{"", "gooddata: {jwt_key_file: jwt.pem}", "a setting of GoodData Cloud"},
		{"", "embeds: {sales: {target: '/embedded/workspace/W/dashboards/'}}", "a target of GoodData Cloud"},
	} {
		r := rig.Prepare(t, rig.Options{}, row[0], row[1])
		_, err := bundle.Load(r.ConfigPath, nil)
		WantError(t, err, row[2])
	}
}
