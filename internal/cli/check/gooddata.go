package check

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/embedgate/embedgate/internal/gooddata"
	"github.com/embedgate/embedgate/internal/gooddata/cloud"
	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/ssotoken"
)

// reach asks for a path that wants a login.
func (p prober) reach(path string) []Result {
	const key = "gooddata.url"
	address := p.Config.GoodData.URL
	response, err := p.get(client(p.Roots), address+path, "")
	if err != nil && p.Config.Derived.FirstParty == nil {
		err = problem.All(err)[0].Fix("check the address; dashboards work if only browsers can reach it, so use --offline where this machine cannot")
	}
	if err != nil {
		return p.one("gooddata", key, "", err)
	}
	if response.StatusCode != http.StatusUnauthorized {
		err = problem.New("%s answers %s where GoodData would ask for a login", address, response.Status).
			Fix("use the host that you open GoodData at, and check gooddata.product")
	}
	return append(p.one("gooddata", key, address+" answers", err), p.clock("gooddata", key, response, 2*time.Minute)...)
}

func (p prober) platform() []Result { return p.reach(gooddata.TokenRoute) }

func (p prober) cloud() []Result {
	results := p.reach("/api/v1/profile")
	page, err := p.get(client(p.Roots), p.Config.GoodData.URL+"/dashboards/embedded/", "")
	if err != nil {
		return results
	}
	if missing := cloud.Unframeable(page.Header, p.Config.Ancestors()); len(missing) > 0 {
		err = problem.New("GoodData does not let %s frame its pages", strings.Join(missing, " or ")).Fix("run embedgate provision provider --apply, which adds it to frame-ancestors")
	}
	return append(results, p.one("framing", "gooddata.url", "the portal may frame GoodData's pages", err)...)
}

// logInToCloud sends no name, so that a mistyped email cannot have Cloud create a user.
func (p prober) logInToCloud(user string) (string, error) {
	id, err := p.Resolver.CloudID(user)
	if err != nil {
		return "", err
	}
	token, err := p.JWTKey.Mint(cloud.Claims{UserID: id}, time.Now(), time.Now().Add(time.Minute))
	if err != nil {
		return "", err
	}
	api := cloud.API{Client: gooddata.New(p.Config.GoodData.URL, p.Roots, gooddata.Interactive), Token: token.JWT}
	profile, err := api.Profile(p.ctx)
	switch {
	case gooddata.Status(err) == http.StatusUnauthorized:
		return "", problem.New("as %s, %w", id, err).Fix("GoodData may not hold the key %s: run embedgate provision provider --apply", p.JWTKey.ID)
	case gooddata.Status(err) == http.StatusNotFound:
		return "", problem.New("GoodData took the key, and has no user with the id %s", id).
			Fix("create it with embedgate provision users; if the person has another id there, put that in the map's gooddata_user_id")
	case err != nil:
		return "", err
	case profile.UserID != id:
		return "", problem.New("the login as %s opened the profile of %q", id, profile.UserID).Fix("tell GoodData's support before anyone uses this gateway")
	}
	_ = api.Logout(p.ctx) // or else it ends in a minute
	return id, nil
}

func (p prober) logInToPlatform(email string) (string, error) {
	g := p.Config.GoodData
	email = p.Config.GoodDataEmail(email)
	minter, err := p.Minter(time.Now)
	if err != nil {
		return "", err
	}
	token, err := minter.Mint(email, ssotoken.MinValidity)
	if err != nil {
		return "", err
	}
	session, login, err := gooddata.New(g.URL, p.Roots, gooddata.Interactive).LoginSSO(p.ctx, token)
	if errors.Is(err, gooddata.ErrRefused) {
		// GoodData does not say why. Whether another user can log in tells the two kinds of cause apart.
		hints := []string{
			fmt.Sprintf("if other people can log in: %s is not a user there, in exactly that case, has an ssoProvider other than %q, "+
				"or has authenticationModes without SSO; embedgate provision users shows which", email, g.SSOProvider),
			fmt.Sprintf("if nobody can: GoodData does not hold key %s under %q (embedgate provision provider), or %s is not its current key",
				p.SigningKey.Fingerprint(), g.SSOProvider, p.PublicKey.Fingerprint()),
		}
		if g.FirstPartyURL != "" {
			hints = append(hints, "if the user or the domain has an IP allow-list: in first-party mode GoodData sees the gateway's address, so add that")
		}
		return "", problem.New("as %s, %w", email, err).Fix("%s", strings.Join(hints, "\n  hint: "))
	} else if err != nil {
		return "", err
	}
	_ = session.Logout(p.ctx) // or else it ends in minutes
	if !strings.EqualFold(login, email) {
		return "", problem.New("the login as %s opened the profile of %q", email, login).Fix("tell GoodData's support before anyone uses this gateway")
	}
	return login, nil
}
