// Package control is how a command on this machine reaches the running gateway.
package control

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/json"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/keyring"
	"github.com/embedgate/embedgate/internal/outbound"
	"github.com/embedgate/embedgate/internal/problem"
)

// OrderLife is how long an order may take to arrive.
const OrderLife = time.Minute

// What an order can ask for. Each has a key of its own.
const (
	Revocation = "revocation"
	Listing    = "session listing"
)

// Order proves, by being sealed, that its sender has session.secret.
type Order struct {
	Who, ID string
	Expires time.Time
}

// Reply is the gateway's answer to an order. A listing is sealed, since the order's way may be overheard.
type Reply struct {
	Ended   int    `json:"ended"`
	Listing string `json:"listing,omitempty"`
}

// OpenOrder reports whether sealed is an order of that kind, and still in time.
func OpenOrder(settings config.Session, kind, sealed string, now time.Time) (o Order, ok bool) {
	ok = keyring.New(settings, kind).OpenText(sealed, "", &o) && now.Before(o.Expires)
	return o, ok
}

// SealListing makes the answer to an order for a Listing.
func SealListing(settings config.Session, o Order, sessions []auth.Listed) (string, error) {
	return keyring.New(settings, Listing).SealText(sessions, o.ID)
}

func send(ctx context.Context, cfg *config.Config, kind, route, person string) (o Order, reply Reply, err error) {
	o = Order{person, rand.Text(), time.Now().Add(OrderLife)}
	sealed, err := keyring.New(cfg.Session, kind).SealText(o, "")
	if err == nil {
		err = call(ctx, cfg, http.MethodPost, route, url.Values{"order": {sealed}}, &reply)
	}
	return o, reply, err
}

// Gateway is the one that runs on this machine.
type Gateway struct{ Config *config.Config }

// Revoke ends a person's sessions, and returns how many there were.
func (g Gateway) Revoke(ctx context.Context, person string) (int, error) {
	_, reply, err := send(ctx, g.Config, Revocation, "revoke", person)
	return reply.Ended, err
}

// Sessions lists a person's, or with "" everyone's.
func (g Gateway) Sessions(ctx context.Context, person string) (sessions []auth.Listed, err error) {
	o, reply, err := send(ctx, g.Config, Listing, "sessions", person)
	if err == nil && !keyring.New(g.Config.Session, Listing).OpenText(reply.Listing, o.ID, &sessions) {
		err = problem.New("the gateway's answer is sealed with another session.secret").Fix("run this with the config and the environment that it runs with")
	}
	return sessions, err
}

// Health asks the running gateway's healthz or readyz.
func Health(ctx context.Context, cfg *config.Config, route string) error {
	return call(ctx, cfg, http.MethodGet, route, nil, &struct{}{})
}

func call(ctx context.Context, cfg *config.Config, method, route string, form url.Values, reply any) error {
	host, port, _ := net.SplitHostPort(cfg.Listen)
	if ip, err := netip.ParseAddr(host); host == "" || err == nil && ip.IsUnspecified() {
		host = "127.0.0.1"
	}
	address := url.URL{Scheme: "http", Host: net.JoinHostPort(host, port), Path: cfg.Derived.Base + "/_gateway/" + route}
	transport := &http.Transport{DisableKeepAlives: true}
	if cfg.TLS.UsesACME() {
		// There is no file to pin the certificate by. Orders and listings are sealed, and need no TLS.
		address.Scheme, transport.TLSClientConfig = "https", &tls.Config{InsecureSkipVerify: true}
	} else if cfg.TLS.IsOn() {
		own, err := bundle.LoadCertificate(cfg.TLS)
		if err != nil {
			return err
		}
		address.Scheme = "https"
		// The certificate is not for this address, so it is pinned instead.
		transport.TLSClientConfig = &tls.Config{InsecureSkipVerify: true, VerifyConnection: func(s tls.ConnectionState) error {
			if !bytes.Equal(s.PeerCertificates[0].Raw, own.Certificate[0]) {
				return errors.New("the server's certificate is not the one that the config names")
			}
			return nil
		}}
	}
	r, err := http.NewRequestWithContext(ctx, method, address.String(), strings.NewReader(form.Encode()))
	if err != nil {
		return err
	}
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := (&http.Client{Transport: transport, Timeout: time.Minute}).Do(r)
	if err != nil {
		return outbound.Explain("the gateway at "+address.Host, err).Fix("run this where the gateway runs, with its config and environment")
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK || json.NewDecoder(response.Body).Decode(reply) != nil {
		return problem.New("the gateway at %s answered %s", address.Host, response.Status).
			Fix("its log gives the cause; check that it runs with this config")
	}
	return nil
}
