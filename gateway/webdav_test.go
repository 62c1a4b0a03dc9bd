package gateway_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestEveryPathThatARequestActsOnPassesTheRules(t *testing.T) {
	r := rig.Start(t, someRules, "{trusted_proxies: [127.0.0.1], upstreams: [{url: $UPSTREAM}, {path: /files, url: $UPSTREAM/dav, strip_prefix: true}]}")
	clients := []*rig.Client{r.Client(), r.SignedIn("ben"), r.SignedIn("ada")}
	anyone, signedIn, onlyAda, nobody := []int{200, 200, 200}, []int{401, 200, 200}, []int{401, 403, 200}, []int{400, 400, 400}
	for _, row := range []struct {
		request string
		headers []string
		want    []int
	}{
		{"MOVE /team/a", []string{"Destination", r.URL + "/team/b"}, signedIn},
		{"MOVE /team/a", []string{"Destination", r.URL + "/hr/pay.txt"}, onlyAda},
		{"COPY /team/a", []string{"Destination", "/%48R/pay.txt"}, onlyAda},
		{"COPY /team/a", []string{"Destination", "https://any.example/hr/pay.txt"}, onlyAda},
		{"COPY /public/a", []string{"Destination", "/public/b"}, anyone},
		{"COPY /public/a", []string{"Destination", "/team/b"}, signedIn},
		{"POST /team/a", []string{"X-Http-Method-Override", "MOVE", "Destination", "/hr/x"}, onlyAda},
		{"POST /a", []string{"Destination", "hr"}, onlyAda},
		{"POST /a", []string{"Destination", "Paris"}, signedIn},
		{"MOVE /team/a", []string{"Destination", "/team/../hr/x"}, onlyAda},
		{"MOVE /team/a", []string{"Destination", "../hr/x"}, nobody},
		{"MOVE /team/a", []string{"Destination", "//hr/x"}, nobody},
		{"MOVE /team/a", []string{"Destination", `http://a\hr\x`}, nobody},
		{"MOVE /team/a", []string{"Destination", "/team/b", "Destination", "/team/c"}, nobody},
		{"MOVE /files/a", []string{"Destination", "/team/b"}, nobody},
		// /public holds /public/pay.
		{"COPY /public/", []string{"Destination", "/team/copy"}, onlyAda},
		{"COPY /team/a", []string{"Destination", "/public"}, onlyAda},
		{"DELETE /PUBLIC/", nil, onlyAda},
		{"DELETE /public/x/..", nil, onlyAda},
		{"POST /public", []string{"X-Http-Method", "delete"}, onlyAda},
		{"DELETE /public/x", nil, anyone},
		{"PROPFIND /public/", nil, onlyAda},
		{"PROPFIND /public/", []string{"Depth", "1"}, anyone},
	} {
		method, path, _ := strings.Cut(row.request, " ")
		for i, c := range clients {
			what := fmt.Sprint(row.request, row.headers, " by client ", i)
			Equal(t, what, c.Send(c.Request(method, path, nil, row.headers...)).StatusCode, row.want[i])
			asked := c.Get("/_gateway/auth", append(row.headers, "X-Forwarded-Uri", path, "X-Forwarded-Method", method)...)
			Equal(t, what+", by forward-auth", asked.StatusCode, map[int]int{200: 200, 401: 401, 403: 403, 400: 403}[row.want[i]])
		}
	}
	c := clients[1]
	seen := rig.JSON[rig.Seen](c.Send(c.Request("MOVE", "/files/a", nil, "Destination", r.URL+"/files/b%20c")))
	Equal(t, "under strip_prefix", seen.Header.Get("Destination"), r.URL+"/dav/b%20c")
	r.Reload("upstreams: [{url: $UPSTREAM, host: upstream}]")
	seen = rig.JSON[rig.Seen](c.Send(c.Request("MOVE", "/a", nil, "Destination", r.URL+"/b")))
	Equal(t, "with another Host", seen.Header.Get("Destination"), r.UpstreamServer.URL+"/b")
}

func TestHeadersThatNameAnotherPathNeverArrive(t *testing.T) {
	var forged []string
	for _, name := range []string{"Unencoded_URL", "IIS_WasUrlRewritten", "X-Override-URL", "SCRIPT_NAME", "X-Script-Name", "X-Envoy-Original-Path", "Request-URI"} {
		forged = append(forged, name+": /forged")
	}
	_, seen := raw(t, rig.Start(t, rig.Proxied, someRules), "/public/", forged...)
	Contains(t, seen, `"URI":"/public/"`)
	Lacks(t, seen, "forged")
}
