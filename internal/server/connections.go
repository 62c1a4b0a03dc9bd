package server

import (
	"container/list"
	"net"
	"net/http"
	"sync"
)

// connectionLimit counts a listener's connections. At the limit, the connection that has
// been idle for longest makes room for a new one, so that idle ones never keep anyone out.
type connectionLimit struct {
	max int

	mu   sync.Mutex
	open map[net.Conn]*list.Element
	// order has the idle connections, longest idle first, then divider, and then the busy ones.
	order   list.List
	divider *list.Element
}

func newConnectionLimit(limit int) *connectionLimit {
	l := &connectionLimit{max: limit, open: map[net.Conn]*list.Element{}}
	l.divider = l.order.PushBack(nil)
	return l
}

// admit counts a new connection, if there is room. The caller must close evicted, unless that is nil.
func (l *connectionLimit) admit(conn net.Conn) (evicted net.Conn, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.open) >= l.max {
		if l.order.Front() == l.divider {
			return nil, false
		}
		evicted = l.order.Remove(l.order.Front()).(net.Conn)
		delete(l.open, evicted)
	}
	l.open[conn] = l.order.PushBack(conn)
	return evicted, true
}

// note records any later state of a connection.
func (l *connectionLimit) note(conn net.Conn, state http.ConnState) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch element := l.open[conn]; {
	case element == nil: // it was refused or evicted
	case state == http.StateIdle:
		l.order.MoveBefore(element, l.divider)
	case state == http.StateActive:
		l.order.MoveToBack(element)
	default: // closed or hijacked
		l.order.Remove(element)
		delete(l.open, conn)
	}
}
