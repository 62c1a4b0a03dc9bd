package gateway_test

import (
	"net/http"
	"testing"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestHSTSIsOffUnlessSetAndThenOnEveryReplyOnce(t *testing.T) {
	cert := NewCertificate("portal")
	r := rig.Prepare(t, rig.Options{}, rig.Proxied, "{public_url: 'https://$ADDR', tls: {cert_file: cert, key_file: key}, rules: [{path: /open, public: true}]}")
	r.Write("cert", cert.CertPEM)
	r.Write("key", cert.KeyPEM)
	c := rig.NewClient(t, r.Run().URL, cert.Roots)
	const name = "Strict-Transport-Security"
	Equal(t, "by default", c.Get("/open").Want(200).Header.Get(name), "")
	r.Reload("tls: {hsts: 24h}")
	r.Upstream(func(w http.ResponseWriter, _ *http.Request) { w.Header().Set(name, "max-age=0") })
	for _, path := range []string{"/open", "/guarded", "/_gateway/none"} {
		Equal(t, path, c.Get(path).Header[name], []string{"max-age=86400"})
	}
}

func TestRedirectListenLeadsOnlyToOurOwnOrigins(t *testing.T) {
	plain := FreeAddr()
	r := rig.Start(t, "{public_url: 'https://portal.corp.localhost', redirect_listen: '"+plain+"', gooddata: {first_party_url: 'https://analytics.corp.localhost'}}")
	c := rig.NewClient(t, "http://"+plain, nil)
	for _, row := range [][4]string{
		{"GET", "portal", "/a%2Fb?c=d", "https://portal.corp.localhost/a%2Fb?c=d"},
		{"GET", "elsewhere.example", "//elsewhere.example/", "https://portal.corp.localhost//elsewhere.example/"},
		{"POST", "Analytics.corp.localhost:80", "/gdc", "https://analytics.corp.localhost/gdc"},
	} {
		request := c.Request(row[0], row[2], nil)
		request.Host = row[1]
		Equal(t, row[2], c.Send(request).Want(map[string]int{"GET": 301, "POST": 308}[row[0]]).Header.Get("Location"), row[3])
	}
	Lacks(t, r.Log.String(), "level=ERROR")
}
