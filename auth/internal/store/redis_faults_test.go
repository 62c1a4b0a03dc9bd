package store_test

import (
	"bytes"
	"io"
	"net"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/embedgate/embedgate/auth/internal/store"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// lossyRelay passes connections on to Redis. While loseNext is set, it lets the
// next script run and then closes the connection in place of the reply.
func lossyRelay(t *testing.T, redis string, loseNext *atomic.Bool) string {
	l := Must(net.Listen("tcp", FreeAddr()))
	t.Cleanup(func() { _ = l.Close() })
	relay := func(client net.Conn) {
		server := Must(net.Dial("tcp", redis))
		defer func() { _, _ = client.Close(), server.Close() }()
		go func() { _, _ = io.Copy(server, client) }()
		for reply := make([]byte, 4096); ; {
			n, err := server.Read(reply)
			if err != nil || bytes.Equal(reply[:n], []byte(":1\r\n")) && loseNext.Swap(false) {
				return
			}
			_, _ = client.Write(reply[:n])
		}
	}
	go func() {
		for client, err := l.Accept(); err == nil; client, err = l.Accept() {
			go relay(client)
		}
	}()
	return l.Addr().String()
}

func TestASwapWhoseReplyWasLost(t *testing.T) {
	var loseNext atomic.Bool
	s := Must(store.Redis(redisSettings("single", "redis://"+lossyRelay(t, StartRedis(t).Addr, &loseNext)), nil))
	defer func() { Check(t, s.Close()) }()
	one, two := []byte("one"), []byte("two")
	for _, step := range [][2][]byte{{nil, one}, {one, two}, {two, nil}} {
		loseNext.Store(true)
		Equal(t, "swapped to "+string(step[1]), Must(s.Swap(t.Context(), "k", step[0], step[1], time.Hour)), true)
		Equal(t, "a reply was lost", loseNext.Load(), false)
		Equal(t, "the same swap by someone else", Must(s.Swap(t.Context(), "k", step[0], step[1], time.Hour)), false)
	}
}

func TestPingFailsWhereASignInWould(t *testing.T) {
	r := StartRedis(t)
	s := Must(store.Redis(redisSettings("single", "redis://"+r.Addr), nil))
	defer func() { Check(t, s.Close()) }()
	for _, command := range []string{"time", "get", "set", "del", "zadd", "zrange", "zremrangebyscore", "pttl", "pexpire"} {
		r.CLI("acl", "setuser", "default", "-"+command)
		WantError(t, s.Ping(t.Context()), "redis:")
		r.CLI("acl", "setuser", "default", "+@all")
		Check(t, s.Ping(t.Context()))
	}
	r.CLI("acl", "setuser", "default", "resetkeys", "~test:v1:record:*")
	WantError(t, s.Ping(t.Context()), "NOPERM")
	r.CLI("acl", "setuser", "default", "allkeys")
	r.CLI("config", "set", "maxmemory", "1")
	WantError(t, s.Ping(t.Context()), "OOM")
}

func TestATLSClusterWithACertificateForEachNode(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	roots, allPEM, certs := NewCertificate("none").Roots, "", map[string]Certificate{}
	hosts := []string{"127.0.0.2", "127.0.0.3", "127.0.0.4"}
	for _, host := range hosts {
		certs[host] = NewCertificateFor(host, net.ParseIP(host))
		allPEM += certs[host].CertPEM
	}
	roots.AppendCertsFromPEM([]byte(allPEM))
	ca := WriteFile(t, dir, "ca", allPEM)
	var addrs []string
	for _, host := range hosts {
		node := StartRedis(t, "bind 127.0.0.1 "+host, "port 0", "tls-port $PORT", "tls-auth-clients no", "tls-cluster yes", "cluster-enabled yes",
			"cluster-announce-ip "+host, "tls-ca-cert-file "+ca,
			"tls-cert-file "+WriteFile(t, dir, host+".crt", certs[host].CertPEM), "tls-key-file "+WriteFile(t, dir, host+".key", certs[host].KeyPEM))
		addrs = append(addrs, host+":"+node.Port())
	}
	create := append([]string{"--tls", "--cacert", ca, "--cluster-yes", "--cluster", "create"}, addrs...)
	Contains(t, string(Must(exec.Command(Tool(t, "redis-cli"), create...).Output())), "All 16384 slots covered")

	s := Must(store.Redis(redisSettings("cluster", "rediss://"+addrs[0]), roots))
	defer func() { Check(t, s.Close()) }()
	keys := strings.Split("abcdefghijkl", "") // enough to reach every node
	Eventually(t, "every node to answer", func() bool {
		return !slices.ContainsFunc(keys, func(key string) bool { return s.Tag(t.Context(), key, []string{key}, time.Hour) != nil })
	})
	Check(t, store.CheckEviction(t.Context(), s))

	onlyFirst := Must(store.Redis(redisSettings("cluster", "rediss://"+addrs[0]), certs[hosts[0]].Roots))
	defer func() { Check(t, onlyFirst.Close()) }()
	WantError(t, onlyFirst.Tag(t.Context(), "k", keys, time.Hour), "certificate")
}
