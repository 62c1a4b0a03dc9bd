package firstparty

import (
	"context"
	"slices"
	"time"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/web"
)

// The hand-off's code must travel in a redirect, whose address no script can read. A target that would
// make the redirect too long for a proxy in front waits in the session store instead.
const (
	// maxFinishQuery leaves room for the other headers in nginx's default of 4 KiB.
	maxFinishQuery = 3000
	// maxStoredTargets bounds what one session can store, and is more than the frames that a page opens at once.
	maxStoredTargets = 32
	storedTargetLife = 2 * time.Minute
)

func targetsNote(session *auth.Session) string {
	return "hand-off targets " + web.Fingerprint(session.Key)
}

// storeTarget keeps a target, and returns the id that storedTarget finds it by. Targets are sealed, since their filters may hold data.
func (b *Backend) storeTarget(ctx context.Context, session *auth.Session, target string) (id string, err error) {
	err = b.place.Store.UpdateNote(ctx, targetsNote(session), storedTargetLife, func(old []byte) ([]byte, error) {
		others := slices.DeleteFunc(b.openTargets(old), func(other string) bool { return other == target })
		sealed, err := b.place.Keys.SealText(append(others[max(0, len(others)+1-maxStoredTargets):], target), "targets")
		return []byte(sealed), err
	})
	return web.Fingerprint(target), err
}

func (b *Backend) storedTarget(ctx context.Context, session *auth.Session, id string) (string, error) {
	sealed, err := b.place.Store.Note(ctx, targetsNote(session))
	if err != nil {
		return "", err
	}
	for _, target := range b.openTargets(sealed) {
		if web.Fingerprint(target) == id {
			return target, nil
		}
	}
	return "", web.NotFound
}

func (b *Backend) openTargets(sealed []byte) (targets []string) {
	if !b.place.Keys.OpenText(string(sealed), "targets", &targets) {
		return nil
	}
	return targets
}
