package gateway

import (
	"encoding/json"
	"slices"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/config"
)

// status tells an open page the time, who is signed in, and whether their rights
// may have changed. It does not count as use of the session.
func (h *handler) status(x *web.Exchange) error { return x.ServeStatus(h.embedSession(x)) }

// identify is web.Env.Identify.
func (h *handler) identify(session *auth.Session) (who, rights string) {
	p := &session.Person
	groups := slices.Sorted(slices.Values(p.Groups)) // a provider may send them in any order
	return h.backend.LoginID(session), web.Fingerprint(append(groups, h.policy, p.Name, p.Email)...)
}

// policyOf returns a fingerprint of the settings that decide what a person is shown. Replicas with the same config agree on it.
func policyOf(cfg *config.Config) string {
	settings, _ := json.Marshal([]any{cfg.Embeds, cfg.Derived.EmbedOrder, cfg.Portal.Pages, cfg.Derived.PageOrder, cfg.Rules}) // plain data
	return web.Fingerprint(string(settings))
}
