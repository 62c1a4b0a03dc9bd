package e2e

import (
	"os/exec"
	"testing"

	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// startCache puts nginx before backend, with its default buffers and a cache
// that keeps all that it may. It returns nginx's address.
func startCache(t *testing.T, backend string) string {
	addr := FreeAddr()
	Start(t, addr, Nginx(t, `proxy_cache_path cache keys_zone=pages:1m; server { listen `+addr+`; location / {
		proxy_pass http://`+backend+`; proxy_set_header Host $http_host;
		proxy_cache pages; proxy_cache_key $host$request_uri; proxy_cache_valid 200 302 401 403 10m; add_header X-Cache $upstream_cache_status always;
	}}`))
	return addr
}

// startVarnish puts Varnish before backend, and returns its address. As at many
// sites, it is told to cache requests that have cookies too.
func startVarnish(t *testing.T, backend string) string {
	addr, dir := FreeAddr(), t.TempDir()
	vcl := WriteFile(t, dir, "default.vcl", `vcl 4.1;
		backend gateway { .host = "127.0.0.1"; .port = "`+PortOf(backend)+`"; }
		sub vcl_recv { if (req.method == "GET") { return (hash); } }
		sub vcl_deliver { if (obj.hits > 0) { set resp.http.X-Cache = "HIT"; } }`)
	Start(t, addr, exec.Command(Tool(t, "varnishd"), "-F", "-j", "none", "-T", "none", "-n", dir, "-a", addr, "-f", vcl))
	return addr
}
