package proxy

import (
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/embedgate/embedgate/internal/httpheader"
)

// A request that goes out just as the upstream closes an unused connection is lost,
// and a POST cannot be sent again. So the gateway is the one that closes first.

// unstatedIdle is under the five seconds of Apache, Node.js and uvicorn, not all of which say so.
const unstatedIdle = 4 * time.Second

// newTransport keeps unused connections for idle, or for less if the upstream has said so.
func (c *connections) newTransport(idle time.Duration) *http.Transport {
	t := c.model.Clone()
	t.IdleConnTimeout = idle
	if stated := time.Duration(c.statedIdle.Load()); stated > 0 {
		t.IdleConnTimeout = min(idle, stated)
	}
	return t
}

// heedKeepAlive notes the shortest "Keep-Alive: timeout=N" that the upstream has sent.
func (c *connections) heedKeepAlive(h http.Header) {
	for _, item := range httpheader.List(h, "Keep-Alive") {
		seconds, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(item), "timeout="), 10, 16)
		if err != nil || seconds == 0 {
			continue
		}
		idle := max(time.Duration(seconds-1)*time.Second, time.Second/2)
		if known := c.statedIdle.Load(); (known == 0 || int64(idle) < known) && c.statedIdle.CompareAndSwap(known, int64(idle)) && idle < unstatedIdle {
			c.shared.Swap(c.newTransport(unstatedIdle)).CloseIdleConnections() // a transport in use cannot be changed
		}
	}
}
