package cli

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/gooddata"
	"github.com/embedgate/embedgate/internal/gooddata/cloud"
	"github.com/embedgate/embedgate/internal/problem"
)

// cloudAdmin tries the token first, since elsewhere Cloud answers "not allowed" with the same 404 as "not there".
func cloudAdmin(ctx context.Context, b *bundle.Bundle) (cloud.API, error) {
	token, err := secret(ctx, adminTokenVariable, "API token of an administrator")
	if err != nil {
		return cloud.API{}, err
	}
	api := cloud.API{Client: gooddata.New(b.Config.GoodData.URL, b.Roots, gooddata.Batch), Token: strings.TrimSpace(token)}
	profile, err := api.Profile(ctx)
	if gooddata.Status(err) == http.StatusUnauthorized {
		return api, problem.New("GoodData refused the API token").Fix("make a personal access token in GoodData, and copy all of it")
	} else if err == nil && !slices.Contains(profile.Permissions, "MANAGE") {
		return api, problem.New("the API token is that of %q, who may not manage the organization", profile.UserID).Fix("use an administrator's")
	}
	return api, err
}

// cloudReport is what setUpCloud would change, or has changed.
type cloudReport struct {
	Applied      bool     `json:"applied"`
	KeyID        string   `json:"key_id"`
	AddKey       bool     `json:"add_key"`
	AddAncestors []string `json:"add_frame_ancestors"`
	OtherKeys    []string `json:"other_keys"`
}

// setUpCloud only adds. The other keys stay, so that a rotation signs nobody out.
func (a *app) setUpCloud(ctx context.Context, b *bundle.Bundle, apply bool) error {
	api, err := cloudAdmin(ctx, b)
	if err != nil {
		return err
	}
	keys, err := api.KeyIDs(ctx)
	if err != nil {
		return err
	}
	ancestors, err := api.FrameAncestors(ctx)
	if err != nil {
		return err
	}
	r := cloudReport{Applied: apply, KeyID: b.JWTKey.ID, AddKey: !slices.Contains(keys, b.JWTKey.ID)}
	r.OtherKeys = slices.DeleteFunc(append([]string{}, keys...), func(id string) bool { return id == r.KeyID })
	r.AddAncestors = slices.DeleteFunc(b.Config.Ancestors(), func(origin string) bool { return slices.Contains(ancestors, origin) })
	if apply && r.AddKey {
		if err := api.AddKey(ctx, b.JWTKey); err != nil {
			return problem.New("cannot register the key: %w", err)
		}
	}
	if apply && len(r.AddAncestors) > 0 {
		// A first list replaces GoodData's default, and 'none' counts only when it stands alone.
		kept := slices.DeleteFunc(slices.Clone(ancestors), func(source string) bool { return source == "'none'" })
		if ancestors == nil {
			kept = []string{"'self'"}
		}
		if err := api.SetFrameAncestors(ctx, append(kept, r.AddAncestors...), ancestors != nil); err != nil {
			return problem.New("the key is registered, but frame-ancestors could not be changed: %w", err)
		}
	}
	a.printCloudReport(r)
	return nil
}

func (a *app) printCloudReport(r cloudReport) {
	if a.asJSON {
		a.printJSON(r)
		return
	}
	register, add := "would register", "would add"
	if r.Applied {
		register, add = "registered", "added"
	}
	if !r.AddKey {
		register = "GoodData already has"
	}
	a.printf("%s key %s\n", register, r.KeyID)
	if len(r.OtherKeys) > 0 {
		a.printf("its other keys stay: %s\n", printable(strings.Join(r.OtherKeys, ", ")))
	}
	if len(r.AddAncestors) > 0 {
		a.printf("%s %s to frame-ancestors\n", add, strings.Join(r.AddAncestors, ", "))
	} else {
		a.printf("frame-ancestors already has all that it needs\n")
	}
	if !r.Applied {
		a.printf("This was a dry run. Add --apply to do it.\n")
	}
}
