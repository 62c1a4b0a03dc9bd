package cloud

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/internal/gooddata/cloud"
)

// Cloud can revoke one token, given that token, or all of a user's on every device. Signing
// out here must leave other devices alone, so a session's record keeps each that is still live.

const (
	// expiryGrace is how long Cloud goes on taking a token after its exp.
	expiryGrace = time.Minute
	// maxLive bounds a record. Beyond it the oldest is revoked, whose frame is most likely closed.
	maxLive    = 200
	revokeWait = 8 * time.Second
)

// storedTokens is part of the stored format. Times are Unix milliseconds.
type storedTokens struct {
	Tokens []storedToken `json:"cloud"`
}

type storedToken struct {
	JWT     string `json:"jwt"`
	URL     string `json:"url"`
	User    string `json:"user"`
	Expires int64  `json:"expires"`
}

// live returns the tokens that this host would still take, oldest first.
func (b Backend) live(attachment json.RawMessage) []storedToken {
	var stored storedTokens
	_ = json.Unmarshal(attachment, &stored) // there may be none yet
	return slices.DeleteFunc(stored.Tokens, func(t storedToken) bool {
		return t.URL != b.Origin() || b.Now().After(time.UnixMilli(t.Expires).Add(expiryGrace))
	})
}

func (b Backend) remember(ctx context.Context, session *auth.Session, token cloud.Token) error {
	var dropped []storedToken
	err := b.Sessions.Attach(ctx, session.Key, func(_ context.Context, attachment json.RawMessage) (json.RawMessage, error) {
		var kept []storedToken
		all := append(b.live(attachment), storedToken{token.JWT, b.Origin(), userOf(session), token.Expires.UnixMilli()})
		for i, t := range all {
			if i < len(all)-maxLive || t.User != userOf(session) { // the person is no longer mapped to that user
				dropped = append(dropped, t)
			} else {
				kept = append(kept, t)
			}
		}
		return json.Marshal(storedTokens{kept})
	})
	if err == nil {
		b.revoke(ctx, dropped)
	}
	return err
}

// SessionEnded revokes the session's tokens.
func (b Backend) SessionEnded(ctx context.Context, e auth.Ending) {
	b.revoke(ctx, b.live(e.Attachment))
}

// revoke starts with the newest, which would last longest. A failure is only logged.
func (b Backend) revoke(ctx context.Context, tokens []storedToken) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), revokeWait)
	defer cancel()
	var all errgroup.Group
	all.SetLimit(8)
	for _, t := range slices.Backward(tokens) {
		all.Go(func() error { return cloud.API{Client: b.Client, Token: t.JWT}.Logout(ctx) })
	}
	if err := all.Wait(); err != nil {
		b.Log.Warn("cannot revoke a GoodData token; it runs out by itself", "gooddata_user_id", tokens[0].User, "error", err)
	}
}
