package backend

import (
	"testing"

	"github.com/embedgate/embedgate/ssotoken"
)

func FuzzIframeSource(f *testing.F) {
	const host = "https://analytics.example.com"
	for _, seed := range []string{host + "/dashboard.html#a", "//analytics.example.com/gdc/account/customerlogin?targetURL=/a#b&sessionId=c", host + "@x/"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, src string) {
		if target := targetIn(host, src); target != "" {
			if again, err := ssotoken.ParseTarget(host, target); again != target || target[0] != '/' {
				t.Fatalf("%q gave %q, which is not a page on the host: %v", src, target, err)
			}
		}
	})
}
