package e2e

import (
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
