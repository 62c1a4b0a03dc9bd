package testenv

import (
	"fmt"
	"net"
	"runtime"
	"sync"
	"syscall"
)

// Test binaries run side by side, so each takes its ports from blocks of its
// own, which it claims by listening on their first. They are below the range
// that the system hands out, and 10,000 above each is a Redis cluster's bus.
const firstPort, lastPort, blockSize = 11000, 21000, 200

var ports struct {
	sync.Mutex
	next   int
	claims []net.Listener
}

// FreeAddr returns a loopback address that stays free across a program's restart.
func FreeAddr() string {
	ports.Lock()
	defer ports.Unlock()
	// A program that another test starts just now would hold a copy of the trial listener for a moment.
	// Elsewhere than on Linux, net.Listen may take this lock itself.
	if runtime.GOOS == "linux" {
		syscall.ForkLock.RLock()
		defer syscall.ForkLock.RUnlock()
	}
	for ports.next = max(ports.next, firstPort); ports.next < lastPort; {
		addr, startsBlock := fmt.Sprintf("127.0.0.1:%d", ports.next), ports.next%blockSize == 0
		l, err := net.Listen("tcp", addr)
		ports.next++
		switch {
		case startsBlock && err != nil:
			ports.next += blockSize - 1
		case startsBlock:
			ports.claims = append(ports.claims, l)
		case err == nil:
			_ = l.Close()
			return addr
		}
	}
	panic("no free port is left")
}

// PortOf returns the port of a host:port.
func PortOf(addr string) string {
	_, port, _ := net.SplitHostPort(addr)
	return port
}
