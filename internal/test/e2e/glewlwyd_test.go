package e2e

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// glewlwyd is Debian's Glewlwyd on SQLite, signed in to as its administrator.
type glewlwyd struct {
	*rig.Client
	issuer string
}

func (g glewlwyd) api(method, path string, body object) {
	g.Send(g.Request(method, "/api"+path, bytes.NewReader(Must(json.Marshal(body))), "Content-Type", "application/json")).Want(200)
}

func startGlewlwyd(t *testing.T, r *rig.Rig) glewlwyd {
	program, dir, addr := Tool(t, "glewlwyd"), t.TempDir(), FreeAddr()
	port := PortOf(addr)
	base, database, webapp := "http://localhost:"+port, filepath.Join(dir, "glewlwyd.db"), filepath.Join(dir, "webapp")
	schema := exec.Command(Tool(t, "sqlite3"), database)
	// Users get a property for their groups, and clients one for where to go after logout.
	const list = `:{"multiple":true,"read":true,"write":true,"profile-read":true},`
	schema.Stdin = strings.NewReader(strings.NewReplacer(`{"picture"`, `{"groups"`+list+`"picture"`, `{"redirect_uri"`, `{"post_logout_redirect_uris"`+list+`"redirect_uri"`).
		Replace(string(Must(os.ReadFile("/usr/share/dbconfig-common/data/glewlwyd/install/sqlite3")))))
	run(t, 0, schema)
	run(t, 0, exec.Command("cp", "-rL", "/usr/share/glewlwyd/webapp", webapp))
	conf := fmt.Sprintf(`port=%s; bind_address="127.0.0.1"; external_url=%q; login_url="login.html"; api_prefix="api"; static_files_path="%s/";
		log_mode="console"; log_level="INFO"; cookie_secure=0; session_key="GLEWLWYD2_SESSION_ID"; admin_scope="g_admin"; profile_scope="g_profile";
		user_module_path="/usr/lib/glewlwyd/user"; client_module_path="/usr/lib/glewlwyd/client"; plugin_module_path="/usr/lib/glewlwyd/plugin";
		user_auth_scheme_module_path="/usr/lib/glewlwyd/scheme"; hash_algorithm="SHA512"; database={type="sqlite3"; path=%q};
		static_files_mime_types=({extension=".html"; mime_type="text/html"}, {extension=".css"; mime_type="text/css"},
			{extension=".js"; mime_type="application/javascript"}, {extension=".json"; mime_type="application/json"});`, port, base, webapp, database)
	var settings object
	Check(t, json.Unmarshal(Must(os.ReadFile("/usr/share/glewlwyd/templates/config.json")), &settings))
	settings["GlewlwydUrl"] = base + "/"
	Check(t, os.RemoveAll(filepath.Join(webapp, "config.json")))
	WriteFile(t, webapp, "config.json", Must(json.Marshal(settings)))
	Start(t, addr, exec.Command(program, "--config-file="+WriteFile(t, dir, "glewlwyd.conf", conf)))

	g, key := glewlwyd{rig.NewClient(t, base, nil), base + "/api/oidc"}, Must(rsa.GenerateKey(rand.Reader, 2048))
	inPEM := func(kind string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	}
	g.api("POST", "/auth/", object{"username": "admin", "password": "password"})
	g.api("PUT", "/scope/openid", object{"name": "openid", "display_name": "Open ID", "description": "Open ID", "password_required": true, "password_max_age": 0, "scheme": object{}})
	g.api("POST", "/mod/plugin/", object{"module": "oidc", "name": "oidc", "display_name": "OIDC", "parameters": object{
		"iss": g.issuer, "jwt-type": "rsa", "jwt-key-size": "256", "jwks-show": true, "subject-type": "public",
		"key": inPEM("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(key)), "cert": inPEM("PUBLIC KEY", Must(x509.MarshalPKIXPublicKey(&key.PublicKey))),
		"access-token-duration": 3600, "refresh-token-duration": 86400, "code-duration": 600, "refresh-token-one-use": "always",
		"auth-type-code-enabled": true, "auth-type-refresh-enabled": true, "pkce-allowed": true, "name-claim": "mandatory", "email-claim": "mandatory",
		"claims":                     []object{{"name": "groups", "user-property": "groups", "type": "string", "mandatory": true}},
		"session-management-allowed": true, "session-cookie-name": "GLEWLWYD2_OIDC_SID", "session-cookie-expiration": 86400, "back-channel-logout-allowed": true, "front-channel-logout-allowed": true,
	}})
	g.api("POST", "/client/", object{
		"client_id": "portal", "name": "Portal", "enabled": true, "confidential": true, "password": r.Vars["CLIENT_SECRET"], "scope": []string{},
		"authorization_type": []string{"code", "refresh_token"}, "token_endpoint_auth_method": []string{"client_secret_basic"},
		"redirect_uri":              []string{r.URL + "/_gateway/callback"},
		"post_logout_redirect_uris": []string{r.URL + "/_gateway/signed-out"},
		"backchannel_logout_uri":    r.URL + "/_gateway/backchannel-logout", "backchannel_logout_session_required": "true",
	})
	return g
}

func TestAgainstGlewlwyd(t *testing.T) {
	t.Parallel()
	r := rig.Prepare(t, rig.Options{})
	g := startGlewlwyd(t, r)
	ada := func(groups ...string) object {
		return object{"username": "ada", "name": "Ada Sample", "email": rig.Ada, "enabled": true, "scope": []string{"openid", "g_profile"}, "groups": append([]string{}, groups...)}
	}
	account := ada("finance")
	account["password"] = "her password"
	g.api("POST", "/user/", account)
	r.Configure("{oidc: {issuer: '" + g.issuer + "', scopes: [openid]}, session: {refresh_interval: 1s}}")
	r.Run()
	Contains(t, run(t, 0, embedgate(t, r, "check")), "the client secret was not refused")

	b := newBrowser(t, allowThirdParty)
	b.forgiven = true // Glewlwyd's own pages throw
	signIn := func() {
		b.call("Network.clearBrowserCookies", object{})
		b.open("about:blank").open(r.URL + "/_gateway/portal/finance")
		for _, field := range [][2]string{{"#username", "ada"}, {"#password", "her password"}} {
			b.waitFor(`document.querySelector("` + field[0] + `")`)
			b.eval(`document.querySelector("` + field[0] + `").focus()`)
			b.call("Input.insertText", object{"text": field[1]})
		}
		b.click("OK")
		Eventually(t, "Glewlwyd's questions to end", func() bool {
			b.eval(`document.querySelectorAll("input[type=checkbox]:not(:checked)").forEach(box => box.click());
				[...document.querySelectorAll("button")].find(e => /^(Continue|Grant access)/.test(e.innerText.trim()) && !e.disabled)?.click()`)
			return len(b.dashboards()) > 0
		})
		b.waitForDashboards(rig.Ada + " All")
	}
	await := func(what, path, status string) {
		Eventually(t, what, func() bool { return b.eval(`fetch("`+path+`").then(r => r.status)`) == status })
	}
	cause := func() any { return r.Audit("logout")[len(r.Audit("logout"))-1]["cause"] }

	signIn()
	g.api("PUT", "/user/ada", ada("finance", "new"))
	b.waitFor(`(fetch("/_gateway/me").then(r => r.json()).then(me => window.me = me), window.me?.groups.includes("new"))`)
	g.api("PUT", "/user/ada", ada())
	await("the removed group", "/_gateway/portal/finance", "403")
	g.api("PUT", "/user/ada", ada("finance"))
	await("the restored group", "/_gateway/portal/finance", "200")

	r.Reload("oidc: {client_secret: wrong}")
	Eventually(t, "a failed refresh", func() bool {
		Equal(t, "with a wrong client secret", b.eval(`fetch("/_gateway/me").then(r => r.status)`), "200")
		return strings.Contains(r.Log.String(), "cannot refresh a session at the provider") || t.Failed()
	})
	r.Reload("oidc: {client_secret: $CLIENT_SECRET}")

	b.click("Sign out")
	b.waitForText("End session")
	b.waitForText("Portal") // the page has fetched her sessions, without which its button throws
	Contains(t, b.eval("decodeURIComponent(location.search)"), "callback_url="+r.URL+"/_gateway/signed-out")
	b.click("Logout")
	waitForLog(t, r.Log, "path=/_gateway/backchannel-logout method=POST status=200", 1) // so its session has ended too
	Equal(t, "after signing out here", cause(), any("logout"))

	r.Reload("session: {refresh_interval: 1h}")
	signIn()
	sid := regexp.MustCompile(`OIDC_SID=(\w+)`).FindStringSubmatch(strings.Join(b.cookiesFor(g.issuer), " "))[1]
	// What Glewlwyd's logout page does, when another application sends her there.
	there := b.newTab().open(g.issuer + "/jwks")
	there.waitFor(`location.pathname.endsWith("jwks") && fetch("session/` + sid + `", {method: "DELETE"})`)
	await("back-channel logout", "/_gateway/me", "401")
	Equal(t, "after signing out there", cause(), any("backchannel"))

	r.Reload("session: {refresh_interval: 1s}")
	b.call("Page.bringToFront", object{})
	signIn()
	there.eval(`fetch("token/", {method: "DELETE"})`) // all her refresh tokens
	await("the revoked token", "/_gateway/me", "401")
	Equal(t, "after its bare 400", cause(), any("refresh_refused"))
}
