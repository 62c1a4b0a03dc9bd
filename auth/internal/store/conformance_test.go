package store_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/embedgate/embedgate/auth/internal/store"
	"github.com/embedgate/embedgate/internal/config"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func redisSettings(mode, url string) config.Session {
	return config.Session{RedisMode: mode, RedisURL: url, RedisPrefix: "test:"}
}

func TestConformance(t *testing.T) {
	for name, open := range map[string]func(*testing.T) store.Store{
		"memory": func(*testing.T) store.Store { return store.Memory(time.Now) },
		"file":   func(t *testing.T) store.Store { return Must(store.File(filepath.Join(t.TempDir(), "s.db"), time.Now)) },
		"redis": func(t *testing.T) store.Store {
			return Must(store.Redis(redisSettings("single", "redis://"+StartRedis(t).Addr+"/3"), nil))
		},
		"redis with TLS and an ACL user": func(t *testing.T) store.Store {
			cert, dir := NewCertificate("redis"), t.TempDir()
			r := StartRedis(t, "port 0", "tls-port $PORT", "tls-auth-clients no", "user default off", "user gw on >p@ss/w#rd ~test:* +@all",
				"tls-cert-file "+WriteFile(t, dir, "cert", cert.CertPEM), "tls-key-file "+WriteFile(t, dir, "key", cert.KeyPEM))
			settings := redisSettings("single", "rediss://gw@"+r.Addr)
			settings.RedisPassword = "p@ss/w#rd"
			untrusting := Must(store.Redis(settings, nil))
			WantError(t, untrusting.Ping(t.Context()), "certificate")
			Check(t, untrusting.Close())
			return Must(store.Redis(settings, cert.Roots))
		},
		"redis sentinel": func(t *testing.T) store.Store {
			_, _, s := startSentinel(t)
			return s
		},
		"redis cluster": startCluster,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := open(t)
			defer func() { Check(t, s.Close()) }()
			Check(t, s.Ping(t.Context()))
			for name, test := range map[string]func(*testing.T, store.Store){"swap": testSwap, "race": testRace, "tags": testTags, "expiry": testExpiry, "keys": testKeys} {
				t.Run(name, func(t *testing.T) { test(t, s) })
			}
		})
	}
}

func testSwap(t *testing.T, s store.Store) {
	one, two := []byte("one\x00\xff"), []byte(strings.Repeat("2", 300_000))
	for i, step := range []struct {
		old, value []byte
		swapped    bool
		then       []byte
	}{
		{one, two, false, nil}, {nil, one, true, one}, {nil, two, false, one}, {two, nil, false, one},
		{one, two, true, two}, {two, nil, true, nil}, {two, one, false, nil},
	} {
		Equal(t, fmt.Sprint("step ", i), Must(s.Swap(t.Context(), "k", step.old, step.value, time.Hour)), step.swapped)
		Equal(t, fmt.Sprint("after step ", i), Must(s.Get(t.Context(), "k")), step.then)
	}
}

func testRace(t *testing.T, s store.Store) {
	var all sync.WaitGroup
	for range 20 {
		all.Go(func() {
			for swapped := false; !swapped; {
				old := Must(s.Get(t.Context(), "counter"))
				n, _ := strconv.Atoi(string(old))
				swapped = Must(s.Swap(t.Context(), "counter", old, []byte(strconv.Itoa(n+1)), time.Hour))
			}
		})
	}
	all.Wait()
	Equal(t, "counter", string(Must(s.Get(t.Context(), "counter"))), "20")
}

func testKeys(t *testing.T, s store.Store) {
	for i := range 30 { // enough for every node of a cluster
		Must(s.Swap(t.Context(), fmt.Sprint("many", i), nil, []byte("v"), time.Hour))
	}
	Equal(t, "listed", strings.Count(strings.Join(Must(s.Keys(t.Context())), " "), "many"), 30)
}

func tagged(t *testing.T, s store.Store, tag string) string {
	return strings.Join(slices.Sorted(slices.Values(Must(s.Tagged(t.Context(), tag)))), " ")
}

func testTags(t *testing.T, s store.Store) {
	Check(t, s.Tag(t.Context(), "a", []string{"ada", "ad"}, time.Hour))
	Check(t, s.Tag(t.Context(), "b", []string{"ada", "ben", "c", "d", "e"}, time.Hour))
	Check(t, s.Tag(t.Context(), "a", []string{"ada"}, time.Hour))
	Equal(t, "tags", []string{tagged(t, s, "ada"), tagged(t, s, "ad"), tagged(t, s, "e"), tagged(t, s, "nobody")}, []string{"a b", "a", "b", ""})
}

func testExpiry(t *testing.T, s store.Store) {
	ctx := t.Context()
	for _, key := range []string{"long", "short"} {
		ttl := map[string]time.Duration{"long": time.Hour, "short": 50 * time.Millisecond}[key]
		Must(s.Swap(ctx, key, nil, []byte(key), ttl))
		Check(t, s.Tag(ctx, key, []string{"both"}, ttl))
	}
	Eventually(t, "expiry", func() bool { return Must(s.Get(ctx, "short")) == nil && tagged(t, s, "both") == "long" })
	Equal(t, "changing an expired record", Must(s.Swap(ctx, "short", []byte("short"), []byte("back"), time.Hour)), false)
	keys := Must(s.Keys(ctx))
	Equal(t, "listed", []bool{slices.Contains(keys, "long"), slices.Contains(keys, "short"), slices.Contains(keys, "both")}, []bool{true, false, false})
	Must(s.Sweep(ctx))
	Equal(t, "a second sweep", Must(s.Sweep(ctx)), 0)
	Equal(t, "the live record", string(Must(s.Get(ctx, "long")))+" "+tagged(t, s, "both"), "long long")
}
