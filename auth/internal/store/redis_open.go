package store

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/problem"
)

// connectionLife is how long a connection to a single Redis is used.
const connectionLife = 10 * time.Second

// Our own log reports failures; the library's would repeat them as bare text.
var silenceRedis = sync.OnceFunc(logging.Disable)

// Redis returns a store that replicas share. It connects on first use, so
// that the gateway can start while Redis is down.
func Redis(settings config.Session, roots *x509.CertPool) (Store, error) {
	silenceRedis()
	connect, err := parseRedis(settings, roots)
	if err != nil {
		return nil, err
	}
	return &redisStore{client: connect(), prefix: settings.RedisPrefix}, nil
}

// CheckRedis reports what is wrong with the settings, without the network.
func CheckRedis(settings config.Session) error {
	_, err := parseRedis(settings, nil)
	return err
}

func parseRedis(s config.Session, roots *x509.CertPool) (connect func() redis.UniversalClient, err error) {
	// The library's errors may quote parts of the URL, and a password with a
	// / ? or # in it spills into those parts.
	if u, err := url.Parse(s.RedisURL); err != nil || u.Fragment != "" || strings.Contains(u.Path+u.RawQuery, "@") {
		return nil, problem.New("this is not a URL").Fix("percent-encode the password, or put it in session.redis_password")
	}
	// adjust sets the options that the three kinds of client have in common.
	adjust := func(secure *tls.Config, password *string, heedContext *bool, dialTries *int, dialTimeout *time.Duration) {
		if secure != nil {
			secure.RootCAs = roots
		}
		// One quick dial for each try, so that a request gets its 503 at once.
		*password, *heedContext, *dialTries, *dialTimeout = cmp.Or(s.RedisPassword, *password), true, 1, cmp.Or(*dialTimeout, 2*time.Second)
	}
	switch s.RedisMode {
	case "sentinel":
		var o *redis.FailoverOptions
		if o, err = redis.ParseFailoverURL(s.RedisURL); err == nil && o.MasterName == "" {
			err = errors.New("it names no master")
		}
		connect = func() redis.UniversalClient {
			adjust(o.TLSConfig, &o.Password, &o.ContextTimeoutEnabled, &o.DialerRetries, &o.DialTimeout)
			if o.TLSConfig != nil {
				o.TLSConfig.ServerName = "" // each node is checked under its own name
			}
			return redis.NewFailoverClient(o)
		}
	case "cluster":
		var o *redis.ClusterOptions
		o, err = redis.ParseClusterURL(s.RedisURL)
		connect = func() redis.UniversalClient {
			adjust(o.TLSConfig, &o.Password, &o.ContextTimeoutEnabled, &o.DialerRetries, &o.DialTimeout)
			if o.TLSConfig != nil {
				o.Dialer = nodeDialer(o.TLSConfig, o.DialTimeout)
			}
			return redis.NewClusterClient(o)
		}
	default:
		var o *redis.Options
		o, err = redis.ParseURL(s.RedisURL)
		connect = func() redis.UniversalClient {
			adjust(o.TLSConfig, &o.Password, &o.ContextTimeoutEnabled, &o.DialerRetries, &o.DialTimeout)
			// After a failover the address may lead to a new master, while the old one still answers old connections.
			o.ConnMaxLifetime = cmp.Or(o.ConnMaxLifetime, connectionLife)
			return redis.NewClient(o)
		}
	}
	if err != nil {
		return nil, problem.New("this is not a Redis URL for redis_mode %s: %w", s.RedisMode, err).
			Fix("write redis://host:6379, or rediss:// for TLS; Sentinel also needs ?master_name=NAME")
	}
	return connect, nil
}

// nodeDialer accepts a cluster node's certificate under either of two names: the
// one that the node announces, or the URL's, where one certificate serves all.
func nodeDialer(underURLName *tls.Config, timeout time.Duration) func(ctx context.Context, network, addr string) (net.Conn, error) {
	underOwnName := underURLName.Clone()
	underOwnName.ServerName = "" // taken from the address
	return func(ctx context.Context, network, addr string) (net.Conn, error) {
		dialer := tls.Dialer{NetDialer: &net.Dialer{Timeout: timeout}, Config: underURLName}
		conn, err := dialer.DialContext(ctx, network, addr)
		if _, otherName := errors.AsType[x509.HostnameError](err); otherName {
			dialer.Config = underOwnName
			return dialer.DialContext(ctx, network, addr)
		}
		return conn, err
	}
}
