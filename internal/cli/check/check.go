// Package check finds what would stop a gateway from working, and names the fix.
package check

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/problem"
)

// A Result's status.
const (
	OK      = "ok"
	Warning = "warning"
	Failed  = "failed"
)

// Result is one thing that was checked.
type Result struct {
	Name     string       `json:"name"`
	Status   string       `json:"status"`
	Detail   string       `json:"detail,omitempty"`
	Problems problem.List `json:"problems,omitempty"`
}

// Report is all results, in a fixed order.
type Report struct {
	OK      bool     `json:"ok"`
	Results []Result `json:"checks"`
}

// Options say what to check.
type Options struct {
	ConfigPath string
	Environ    []string
	Offline    bool
	// Login is a GoodData email to log in as, or "".
	Login string
}

func result(name, detail string, problems problem.List) Result {
	if len(problems) > 0 {
		return Result{Name: name, Status: Failed, Problems: problems}
	}
	return Result{Name: name, Status: OK, Detail: detail}
}

// Run goes online only with a valid config: in a broken one, an address may
// have fallen back to a default that was not meant.
func Run(ctx context.Context, o Options) Report {
	b, err := bundle.Load(o.ConfigPath, o.Environ)
	cfg := b.Config
	results := []Result{result("config", fmt.Sprintf("%s: %d embeds, %d upstreams, %d rules",
		o.ConfigPath, len(cfg.Embeds), len(cfg.Upstreams), len(cfg.Rules)), problem.All(err))}
	for _, key := range b.Keys() {
		expiry := "never expires"
		if !key.Expires.IsZero() {
			expiry = "expires on " + key.Expires.UTC().Format(time.DateOnly)
		}
		results = append(results, result(key.Name+" key", key.Fingerprint+", "+expiry, nil))
	}
	if warnings := slices.Concat(cfg.Warnings(), b.KeyWarnings(time.Now())); len(warnings) > 0 {
		results = append(results, Result{Name: "warnings", Status: Warning, Problems: warnings})
	}
	if err == nil {
		results = append(results, prober{ctx, b}.files()...)
	}
	if err == nil && b.JWTKey == nil {
		results = append(results, result("token", "a trial token was signed and encrypted", nil)) // by bundle.Load
	}
	if err == nil && !o.Offline {
		results = append(results, online(ctx, b, o.Login)...)
	}
	return Report{!slices.ContainsFunc(results, func(r Result) bool { return r.Status == Failed }), results}
}

func online(ctx context.Context, b *bundle.Bundle, login string) []Result {
	p := prober{ctx, b}
	probes := []func() []Result{p.provider, p.store, p.listeners, p.acme}
	for i := range b.Config.Upstreams {
		probes = append(probes, func() []Result { return p.upstream(i, "upstreams["+strconv.Itoa(i)+"].url") })
	}
	reach, logIn := p.platform, p.logInToPlatform
	if b.Config.GoodData.IsCloud() {
		reach, logIn = p.cloud, p.logInToCloud
	}
	probes = append(probes, reach)
	if login != "" {
		probes = append(probes, func() []Result {
			opened, err := logIn(login)
			return []Result{result("login", "GoodData opened the profile of "+opened, problem.All(err))}
		})
	}
	results := make([][]Result, len(probes))
	var all sync.WaitGroup
	for i, probe := range probes {
		all.Go(func() { results[i] = probe() })
	}
	all.Wait()
	return slices.Concat(results...)
}
