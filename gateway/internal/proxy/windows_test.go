package proxy

import (
	"net/http"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestPrivateConnectionsInAll(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newConnections(&http.Transport{IdleConnTimeout: 90 * time.Second, ResponseHeaderTimeout: time.Minute})
		// Timers remove connections too, so reading needs the lock.
		counts := func() (connections, sessions, ofFirstSession int) {
			c.mu.Lock()
			defer c.mu.Unlock()
			return c.count, len(c.private), len(c.private["0"])
		}
		var all []*privateConn
		for i := range maxPrivate {
			all = append(all, Must(c.acquire(t.Context(), strconv.Itoa(i), completing)))
		}
		_, err := c.acquire(t.Context(), "late", completing)
		Equal(t, "while all are busy", err, errNoConnection)

		for _, conn := range all {
			c.release(conn, false)
			time.Sleep(time.Millisecond)
		}
		c.release(Must(c.acquire(t.Context(), "late", completing)), false)
		connections, _, ofFirstSession := counts()
		Equal(t, "the count, and those of the longest idle session", []int{connections, ofFirstSession}, []int{maxPrivate, 0})
		time.Sleep(2 * time.Minute)
		connections, sessions, _ := counts()
		Equal(t, "after a pause", []int{connections, sessions}, []int{0, 0})
	})
}
