package store_test

import (
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/auth/internal/store"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func startSentinel(t *testing.T) (master, replica *Redis, s store.Store) {
	password := []string{"requirepass data", "masterauth data"}
	master = StartRedis(t, password...)
	replica = StartRedis(t, append(password, "replicaof 127.0.0.1 "+master.Port())...)
	Eventually(t, "the replica", func() bool { return strings.Contains(master.CLI("-a", "data", "info", "replication"), "state=online") })
	sentinel := StartRedis(t, "requirepass watch", "sentinel monitor main 127.0.0.1 "+master.Port()+" 1",
		"sentinel auth-pass main data", "sentinel down-after-milliseconds main 1500", "sentinel failover-timeout main 3000")
	Eventually(t, "the sentinel", func() bool {
		return strings.Contains(sentinel.CLI("-a", "watch", "sentinel", "replicas", "main"), "master-link-status\nok")
	})
	settings := redisSettings("sentinel", "redis://:watch@"+sentinel.Addr+"?master_name=main")
	settings.RedisPassword = "data"
	return master, replica, Must(store.Redis(settings, nil))
}

func startCluster(t *testing.T) store.Store {
	var nodes []*Redis
	create := []string{"--cluster-yes", "--cluster", "create"}
	for range 3 {
		node := StartRedis(t, "cluster-enabled yes")
		nodes, create = append(nodes, node), append(create, node.Addr)
	}
	Contains(t, nodes[0].CLI(create...), "All 16384 slots covered")
	for _, node := range nodes {
		Eventually(t, "the cluster", func() bool { return strings.Contains(node.CLI("cluster", "info"), "cluster_state:ok") })
	}
	return Must(store.Redis(redisSettings("cluster", "redis://"+nodes[0].Addr+"?addr="+nodes[1].Addr), nil))
}

func TestSentinelFailover(t *testing.T) {
	t.Parallel()
	master, replica, s := startSentinel(t)
	defer func() { Check(t, s.Close()) }()
	Must(s.Swap(t.Context(), "k", nil, []byte("kept"), time.Hour))
	Eventually(t, "replication", func() bool { return strings.Contains(replica.CLI("-a", "data", "get", "test:v1:record:k"), "kept") })
	master.Kill()
	Eventually(t, "the new master", func() bool { return s.Ping(t.Context()) == nil })
	Equal(t, "the record", string(Must(s.Get(t.Context(), "k"))), "kept")
}

func TestEveryRedisKeyExpires(t *testing.T) {
	r := StartRedis(t)
	s := Must(store.Redis(redisSettings("single", "redis://"+r.Addr), nil))
	defer func() { Check(t, s.Close()) }()
	Must(s.Swap(t.Context(), "k", nil, []byte("v"), time.Hour))
	Check(t, s.Tag(t.Context(), "k", []string{"t"}, time.Hour))
	Check(t, s.Ping(t.Context()))
	Contains(t, r.CLI("info", "keyspace"), "keys=2,expires=2")
	Contains(t, r.CLI("keys", "*"), "test:v1:record:k", "test:v1:tag:t")
}

func TestBadRedisURLsDoNotShowThePassword(t *testing.T) {
	for _, url := range []string{"redis://:hunter2/x@127.0.0.1", "redis://:12/hunter2@127.0.0.1", "redis://:1?hunter2@127.0.0.1", "http://:hunter2@127.0.0.1"} {
		err := store.CheckRedis(redisSettings("single", url))
		WantError(t, err, "hint:")
		Lacks(t, err.Error(), "hunter2")
	}
	WantError(t, store.CheckRedis(redisSettings("sentinel", "redis://127.0.0.1")), "master_name")
}
