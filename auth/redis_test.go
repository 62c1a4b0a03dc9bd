package auth_test

import (
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/rig"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// The pauses in this file are what the promises are about: a slow machine only makes them longer.

func deleteSession(redis *Redis) string {
	return redis.CLI("del", strings.TrimSpace(redis.CLI("keys", "embedgate:v1:record:"+strings.Repeat("[^:]", 43))))
}

// The record is deleted in Redis itself, as a replica of any release does at a logout.
func TestALogoutElsewhereHoldsWithinASecond(t *testing.T) {
	t.Parallel()
	redis := StartRedis(t)
	ada := rig.Start(t, onRedis(redis)).SignedIn("ada")
	Equal(t, "before", ada.Me(), 200)
	Equal(t, "deleted", deleteSession(redis), "1\n")
	time.Sleep(time.Second)
	Equal(t, "afterwards", ada.Me(), 401)
}

// movableAddress sends each new connection to the present target, as a DNS name does.
func movableAddress(t *testing.T, target *atomic.Pointer[Redis]) string {
	l := Must(net.Listen("tcp", FreeAddr()))
	t.Cleanup(func() { _ = l.Close() })
	go func() {
		for client, err := l.Accept(); err == nil; client, err = l.Accept() {
			server := Must(net.Dial("tcp", target.Load().Addr))
			go func() { _, _ = io.Copy(server, client); _ = server.Close() }()
			go func() { _, _ = io.Copy(client, server); _ = client.Close() }()
		}
	}()
	return l.Addr().String()
}

func TestALogoutHoldsAfterRedisHasMovedToItsReplica(t *testing.T) {
	for name, closesConnections := range map[string]bool{"the old master closes its connections": true, "it keeps them": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if !closesConnections {
				NotShort(t)
			}
			old := StartRedis(t)
			promoted := StartRedis(t, "replicaof 127.0.0.1 "+old.Port())
			var target atomic.Pointer[Redis]
			target.Store(old)
			ada := rig.Start(t, "session: {store: redis, redis_url: 'redis://"+movableAddress(t, &target)+"'}").SignedIn("ada")
			Eventually(t, "the replica to have the session", func() bool { return promoted.CLI("dbsize") == old.CLI("dbsize") })
			Equal(t, "before", ada.Me(), 200)

			promoted.CLI("replicaof", "no", "one")
			target.Store(promoted)
			Equal(t, "deleted", deleteSession(promoted), "1\n")
			if closesConnections {
				old.CLI("client", "kill", "type", "normal")
			} else {
				time.Sleep(10 * time.Second)
			}
			time.Sleep(time.Second)
			Equal(t, "afterwards", ada.Me(), 401)
		})
	}
}

func TestTheGraceEndsOnTimeWhileRedisIsFull(t *testing.T) {
	t.Parallel()
	NotShort(t)
	redis := StartRedis(t)
	r := rig.Start(t, onRedis(redis), "session: {refresh_interval: 2s, refresh_grace: 1m}")
	ada := r.SignedIn("ada")
	redis.CLI("config", "set", "maxmemory", "1")
	r.Advance(2 * time.Second)
	Equal(t, "within the grace", ada.Me(), 200)
	time.Sleep(5 * time.Second) // the longest that a request waits for a refresh
	r.Advance(time.Minute)
	for range 5 {
		Equal(t, "past the grace", ada.Me(), 503)
	}
	redis.CLI("config", "set", "maxmemory", "0")
	Equal(t, "once there is room", []int{ada.Me(), r.Provider.Calls("refresh_token")}, []int{200, 1})
}
