package server

import (
	"net"
	"net/http"
	"testing"
)

func TestOnlyTheLongestIdleConnectionMakesRoom(t *testing.T) {
	limit := newConnectionLimit(3)
	admit := func(what string, wantEvicted net.Conn, wantOK bool) net.Conn {
		t.Helper()
		conn := new(net.TCPConn)
		if evicted, ok := limit.admit(conn); evicted != wantEvicted || ok != wantOK {
			t.Fatalf("%s: got %p and %v, want %p and %v", what, evicted, ok, wantEvicted, wantOK)
		}
		return conn
	}
	a, b, c := admit("the first", nil, true), admit("the second", nil, true), admit("the third", nil, true)
	refused := admit("while none is idle", nil, false)
	limit.note(refused, http.StateClosed)
	admit("after a refused one has closed", nil, false)

	for _, conn := range []net.Conn{a, c, b} {
		limit.note(conn, http.StateIdle)
	}
	limit.note(a, http.StateActive)
	admit("while two are idle", c, true)
	limit.note(c, http.StateClosed)
	admit("while one is idle", b, true)
	admit("while all are busy again", nil, false)

	limit.note(a, http.StateHijacked)
	admit("after one has become a WebSocket", nil, true)
}
