package web

import (
	"hash/maphash"
	"maps"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

// limiter allows a number of events a minute, all at once if need be.
func limiter(perMinute int) *rate.Limiter {
	return rate.NewLimiter(rate.Limit(perMinute)/60, perMinute)
}

// LimitByName is for people who are signed in. It forgets those who are idle.
type LimitByName struct {
	perMinute int
	mu        sync.Mutex
	limiters  map[string]*rate.Limiter
	swept     time.Time
}

// NewLimitByName returns a limit for each name.
func NewLimitByName(perMinute int) *LimitByName {
	return &LimitByName{perMinute: perMinute, limiters: map[string]*rate.Limiter{}}
}

// Allow reports whether one more event fits, and counts it.
func (b *LimitByName) Allow(name string, now time.Time) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if now.Sub(b.swept) > time.Minute {
		b.swept = now
		maps.DeleteFunc(b.limiters, func(_ string, l *rate.Limiter) bool { return l.TokensAt(now) >= float64(b.perMinute) })
	}
	if b.limiters[name] == nil {
		b.limiters[name] = limiter(b.perMinute)
	}
	return b.limiters[name].AllowN(now, 1)
}

// LimitByAddress is for anonymous traffic, so its size is fixed. Now and then two
// addresses share a limit; a secret seed keeps anyone from choosing which.
type LimitByAddress struct {
	perMinute int
	seed      maphash.Seed
	slots     [4096]atomic.Pointer[rate.Limiter]
}

// NewLimitByAddress returns a limit for each IPv4 address or IPv6 /64.
func NewLimitByAddress(perMinute int) *LimitByAddress {
	return &LimitByAddress{perMinute: perMinute, seed: maphash.MakeSeed()}
}

// Allow reports whether one more event fits, and counts it.
func (b *LimitByAddress) Allow(addr netip.Addr, now time.Time) bool { return b.AllowN(addr, now, 1) }

// AllowN is Allow for n events, or for one that weighs n.
func (b *LimitByAddress) AllowN(addr netip.Addr, now time.Time, n int) bool {
	network, _ := addr.Prefix(min(addr.BitLen(), 64))
	slot := &b.slots[maphash.Comparable(b.seed, network)%uint64(len(b.slots))]
	if slot.Load() == nil {
		slot.CompareAndSwap(nil, limiter(b.perMinute))
	}
	return slot.Load().AllowN(now, n)
}
