// Package bundle loads a config together with every file that it names, and
// reports all that is wrong with them at once. It uses no network and does not
// open the session store.
package bundle

import (
	"crypto/x509"
	"slices"
	"strconv"
	"strings"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/internal/clientkey"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/gooddata"
	"github.com/embedgate/embedgate/internal/gooddata/cloud"
	"github.com/embedgate/embedgate/internal/identity"
	"github.com/embedgate/embedgate/internal/pemfile"
	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/ssotoken"
	"github.com/embedgate/embedgate/templates"
)

// Bundle is everything that a gateway is built from.
type Bundle struct {
	Config     *config.Config
	SigningKey *ssotoken.SigningKey
	PublicKey  *ssotoken.PublicKey
	// JWTKey is GoodData Cloud's, which has neither of the two above.
	JWTKey *cloud.Key
	// ClientKey is nil for a client with a secret, and Certificate without tls.cert_file or tls.pfx_file.
	ClientKey   *clientkey.Key
	Certificate *x509.Certificate
	Resolver    *identity.Resolver
	Pages       *templates.Set
	// Roots is nil for the system's own. UpstreamRoots has an entry for each upstream.
	Roots         *x509.CertPool
	UpstreamRoots []*x509.CertPool
}

// Load returns a Bundle even with an error, for its Config's files and warnings.
func Load(path string, environ []string) (*Bundle, error) {
	cfg, err := config.Load(path, environ)
	b := &Bundle{Config: cfg}
	if err != nil {
		return b, err
	}
	switch {
	case cfg.Failed("gooddata.product"):
	case cfg.GoodData.IsCloud():
		b.loadJWTKey()
	default:
		b.loadPGPKeys()
	}
	b.normaliseTargets()
	b.Resolver = identity.NewResolver(cfg)
	b.Pages = templates.Load(cfg)
	b.Roots = b.addRoots("ca_file", nil, cfg.CAFile)
	for i, u := range cfg.Upstreams {
		b.UpstreamRoots = append(b.UpstreamRoots, b.addRoots("upstreams["+strconv.Itoa(i)+"].ca_file", b.Roots, u.CAFile))
	}
	b.loadCertificates()
	b.warnOfReadableKeys()
	cfg.Report("session.redis_url", auth.CheckStore(cfg.Session))
	return b, cfg.Problems().Err()
}

func (b *Bundle) addRoots(key string, roots *x509.CertPool, path string) *x509.CertPool {
	if path == "" {
		return roots
	}
	roots, err := pemfile.Read(b.Config.Watch(path), func(data []byte) (*x509.CertPool, error) { return pemfile.AddRoots(roots, data) })
	b.Config.Report(key, err)
	return roots
}

// ParseTarget returns a page of the configured product in the form that a login needs.
func (b *Bundle) ParseTarget(address string) (string, error) {
	g := b.Config.GoodData
	if g.IsCloud() {
		return cloud.ParseTarget(g.URL, address)
	}
	target, err := ssotoken.ParseTarget(g.URL, address)
	if cloud.OnlyCloudHas(target) {
		return "", problem.New("this is a target of GoodData Cloud, and gooddata.product is platform").Fix("set gooddata.product: cloud (docs/cloud.md)")
	}
	return target, err
}

func (b *Bundle) normaliseTargets() {
	cfg := b.Config
	if cfg.Failed("gooddata.url") {
		return
	}
	cfg.Derived.EmbedsShowing = map[string][]string{}
	for _, name := range cfg.Derived.EmbedOrder {
		e := cfg.Embeds[name]
		target, err := b.ParseTarget(e.Target)
		cfg.Report("embeds."+name+".target", err)
		if !cfg.GoodData.IsCloud() && strings.Contains(target, "#/workspace/") {
			cfg.Warn("embeds."+name+".target", problem.New("this looks like a target of GoodData Cloud, and gooddata.product is platform").Fix("if it is, set gooddata.product: cloud"))
		}
		e.Target = target
		for _, object := range gooddata.ObjectsIn(target) {
			cfg.Derived.EmbedsShowing[object] = append(cfg.Derived.EmbedsShowing[object], name)
		}
		e.Params = slices.DeleteFunc(e.Params, func(param string) bool {
			fixed := err == nil && gooddata.Fixes(target, param)
			if fixed {
				cfg.Warn("embeds."+name+".params", problem.New("the target fixes %s, so no page can set it", param).Fix("remove it from one of the two"))
			}
			return fixed
		})
		cfg.Embeds[name] = e
	}
}
