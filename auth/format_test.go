package auth

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"go.etcd.io/bbolt"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/identity"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

// format1 is one first-party session as format 1 stores it. Never regenerate
// testdata/format1.json: every later release must open it. Its tokens came from
// the local provider and the simulator.
type format1 struct {
	Cookie, Issuer, GoodData string
	At                       time.Time
	Buckets                  map[string]map[string][]byte
}

func readFormat1() (f format1) {
	if err := json.Unmarshal(Must(os.ReadFile("testdata/format1.json")), &f); err != nil {
		panic(err)
	}
	return f
}

func (f format1) service(t testing.TB, store, address string, onEnd func(context.Context, Ending)) *Service {
	cfg, log := config.Defaults(), slog.New(slog.DiscardHandler)
	cfg.OIDC.Issuer, cfg.Session.Secret = f.Issuer, "test-only-Format1-7Qx9Lm2Vb5Nc8Rt4Yh6J"
	cfg.Session.Store, cfg.Session.Path, cfg.Session.RedisURL = store, address, address
	sessions := Must(OpenStore(cfg.Session, nil, func() time.Time { return f.At }, log))
	t.Cleanup(func() { Check(t, sessions.Close()) })
	return New(Options{Config: cfg, Resolver: identity.NewResolver(cfg), Store: sessions, Log: log, OnEnd: onEnd})
}

// These two write the layouts in docs/stored-format.md by hand, without package store.

func (f format1) asFile(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "sessions.db")
	db := Must(bbolt.Open(path, 0o600, nil))
	Check(t, db.Update(func(tx *bbolt.Tx) error {
		for name, entries := range f.Buckets {
			bucket := Must(tx.CreateBucket([]byte(name)))
			for key, value := range entries {
				Check(t, bucket.Put([]byte(key), value))
			}
		}
		return nil
	}))
	Check(t, db.Close())
	return path
}

func (f format1) inRedis(t *testing.T) string {
	addr := StartRedis(t).Addr
	client := redis.NewClient(&redis.Options{Addr: addr})
	for key, value := range f.Buckets["records"] {
		Check(t, client.Set(t.Context(), "embedgate:v1:record:"+key, value[8:], time.Hour).Err())
	}
	for entry, value := range f.Buckets["tags"] {
		tag, key, _ := strings.Cut(entry, "/")
		expires := time.Now().Add(time.UnixMilli(int64(binary.BigEndian.Uint64(value))).Sub(f.At))
		Check(t, client.ZAdd(t.Context(), "embedgate:v1:tag:"+tag, redis.Z{Score: float64(expires.UnixMilli()), Member: key}).Err())
	}
	Check(t, client.Close())
	return "redis://" + addr
}

func TestFormat1OpensWhole(t *testing.T) {
	f := readFormat1()
	for store, fill := range map[string]func(*testing.T) string{"file": f.asFile, "redis": f.inRedis} {
		t.Run(store, func(t *testing.T) {
			var ended Ending
			s := f.service(t, store, fill(t), func(_ context.Context, e Ending) { ended = e })
			session, err := s.Session(&http.Request{Header: http.Header{"Cookie": {f.Cookie}}})
			Check(t, err)
			Equal(t, "person", session.Person, identity.Person{
				Subject: "ada", Identity: "ada@example.com", Email: "ada@example.com", Name: "Ada Sample",
				Groups: []string{"sales", "finance"}, GoodDataEmail: "ada@example.com",
			})
			r, _, err := s.read(t.Context(), session.Key)
			Check(t, err)
			Equal(t, "record", []any{r.SID, r.FromUserInfo, r.IDToken[:2], len(r.RefreshToken), r.TokenExpires > r.Refreshed, session.Limit.Sub(f.At).Round(time.Minute)},
				[]any{"sid-1", []string{"groups"}, "ey", 26, true, 12 * time.Hour})
			Equal(t, "sessions revoked by name", Must(s.Revoke(t.Context(), "ada@example.com")), 1)
			Contains(t, string(ended.Attachment), `{"current":{"sst":"sst-`, `"url":"`+f.GoodData)
		})
	}
}

// FuzzRecord feeds in both stored bytes, which must not open, and sealed JSON of any shape.
func FuzzRecord(f *testing.F) {
	fixture := readFormat1()
	s := fixture.service(f, "memory", "", func(context.Context, Ending) {})
	for key, value := range fixture.Buckets["records"] {
		f.Add(value[8:], Must(json.Marshal(s.decode(key, value[8:]))))
	}
	f.Fuzz(func(t *testing.T, stored, plain []byte) {
		if s.decode("another key", stored) != nil {
			t.Fatal("a record opened under a key that it was not sealed for")
		}
		sealed, err := s.recordKeys.Seal(json.RawMessage(plain), "key")
		if err != nil {
			return
		}
		ctx := t.Context()
		Must(s.store.backend.Swap(ctx, "key", Must(s.store.backend.Get(ctx, "key")), append([]byte{recordVersion}, sealed...), time.Hour))
		s.store.cache.forget("key")
		if session, err := s.snapshot(ctx, "key"); err == nil && session.refusal == nil && (session.Person.Identity == "" || !session.Ends.After(fixture.At)) {
			t.Fatalf("%s gave a session with no identity, or one that has ended", plain)
		}
		Must(s.newEnding("revoked").end(ctx, "key", anyRecord))
	})
}
