package bench

import (
	"os/exec"
	"strings"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// peer starts a proxy, with $ADDR and the rig's variables filled into its arguments.
func (l *lab) peer(name string, signIn bool, command func(expand func(string) string) *exec.Cmd) *subject {
	addr := FreeAddr()
	expand := func(text string) string {
		return l.Expand(strings.NewReplacer("$ADDR", addr, "$PORT", addr[len("127.0.0.1:"):]).Replace(text))
	}
	s := &subject{name: name, url: "http://" + addr, pid: Start(l.b, addr, command(expand)).PID(), cookies: []string{"none=1"}}
	if signIn {
		s.cookies[0] = l.signIn(rig.NewClient(l.b, s.url, nil), "person0")
	}
	return s
}

func (l *lab) bare() *subject {
	return l.peer("Bare `httputil.ReverseProxy`, no login", false, func(expand func(string) string) *exec.Cmd {
		return exec.Command(l.bin+"/bare", expand("$ADDR"), expand("http://$ORIGIN"))
	})
}

func (l *lab) nginx(name, http string) *subject {
	return l.peer(name, false, func(expand func(string) string) *exec.Cmd {
		return Nginx(l.b, "keepalive_requests 100000000;"+expand(http))
	})
}

// apache takes more modules, and more lines of its configuration.
func (l *lab) apache(name string, signIn bool, modules, more string) *subject {
	return l.peer(name, signIn, func(expand func(string) string) *exec.Cmd {
		dir := l.b.TempDir()
		conf := "ServerRoot " + dir + "\nPidFile httpd.pid\nDefaultRuntimeDir .\nErrorLog error.log\n"
		for module := range strings.FieldsSeq("mpm_event authz_core proxy proxy_http " + modules) {
			conf += "LoadModule " + module + "_module /usr/lib/apache2/modules/mod_" + module + ".so\n"
		}
		return exec.Command(Tool(l.b, "apache2"), "-DFOREGROUND", "-f", WriteFile(l.b, dir, "httpd.conf", conf+expand(`
			ServerName 127.0.0.1
			Listen $ADDR
			User www-data
			Group www-data
			MaxKeepAliveRequests 0
			StartServers 1
			ServerLimit 1
			ThreadsPerChild 64
			MaxRequestWorkers 64
		`+more)))
	})
}

func (l *lab) apacheWithOIDC() *subject {
	return l.apache("Apache with mod_auth_openidc", true, "authn_core authz_user auth_openidc", `
			OIDCProviderMetadataURL $IDP/.well-known/openid-configuration
			OIDCClientID portal
			OIDCClientSecret $CLIENT_SECRET
			OIDCRedirectURI http://$ADDR/callback
			OIDCCryptoPassphrase $SESSION_SECRET
			OIDCPKCEMethod S256
			OIDCSessionInactivityTimeout 7200
			<Location />
				AuthType openid-connect
				Require valid-user
			</Location>
			ProxyPass /page.html http://$ORIGIN/page.html
		`)
}

func (l *lab) oauth2Proxy(path string) *subject {
	return l.peer("oauth2-proxy", true, func(expand func(string) string) *exec.Cmd {
		return exec.Command(path, strings.Fields(expand(`--http-address=$ADDR --upstream=http://$ORIGIN --redirect-url=http://$ADDR/oauth2/callback
			--provider=oidc --oidc-issuer-url=$IDP --client-id=portal --client-secret=$CLIENT_SECRET --code-challenge-method=S256
			--cookie-secret=`+l.Vars["SESSION_SECRET"][:32]+` --cookie-secure=false --email-domain=* --skip-provider-button --request-logging=false`))...)
	})
}
