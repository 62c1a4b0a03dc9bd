package gateway_test

import (
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestWhatTheSecondHostRefusesToPassOn(t *testing.T) {
	f := startFirstParty(t)
	f.gooddata.Send(f.gooddata.Request("TRACE", whoAmI, nil)).Want(405)
	f.gooddata.Get("/gdc/" + strings.Repeat("a;b/./c:d/%2e%2E//e.%20/%5c../", 20)).Want(403) // too many readings to judge

	const newToken = "tt-that-the-reply-hands-out"
	f.on("/gdc/echo", func(w http.ResponseWriter, r *http.Request, _ int64) bool {
		Equal(t, "a forged header at GoodData", r.Header.Get("X_Forwarded_For"), "")
		http.SetCookie(w, &http.Cookie{Name: "GDCAuthTT", Value: newToken})
		w.Header().Set("Clear-Site-Data", `"cookies"`)
		w.Header().Set("Content-Encoding", r.FormValue("encoding"))
		Must(io.WriteString(w, newToken))
		return true
	})
	reply := f.gooddata.Get("/gdc/echo", "X_Forwarded_For", "forged").Want(200)
	Equal(t, "the body and Clear-Site-Data", []string{reply.Text, reply.Header.Get("Clear-Site-Data")}, []string{strings.Repeat("x", len(newToken)), ""})
	f.gooddata.Get("/gdc/echo?encoding=br").Want(502) // it could not be searched for tokens
}

func TestAStreamFromGoodDataEndsWithTheMapping(t *testing.T) {
	f := startFirstParty(t)
	var ended atomic.Bool
	f.on("/gdc/stream", func(w http.ResponseWriter, r *http.Request, _ int64) bool {
		w.(http.Flusher).Flush()
		<-r.Context().Done()
		ended.Store(true)
		return true
	})
	response := Must(f.gooddata.Do(f.gooddata.Request("GET", "/gdc/stream", nil)))
	defer func() { _ = response.Body.Close() }()
	f.Reload("identity: {map: {ada@example.com: ben@example.com}}")
	Eventually(t, "the stream to end", ended.Load)
}

func TestTokensNeverGoToAnotherGoodDataHost(t *testing.T) {
	f, other := startFirstParty(t), rig.Prepare(t, rig.Options{})
	other.Sim.Intercept(func(_ http.ResponseWriter, r *http.Request) bool {
		Lacks(t, r.Header.Get("X-GDC-AuthTT")+r.Header.Get("X-GDC-AuthSST"), f.Sim.Secrets()...)
		return false
	})
	f.Reload("{embeds: {finance: null}, gooddata: {url: '" + other.SimServer.URL + "'}}")
	f.gooddata.Get(whoAmI).Want(200, rig.Ada)
	Equal(t, "logins there", len(other.Sim.Logins()), 1)
}
