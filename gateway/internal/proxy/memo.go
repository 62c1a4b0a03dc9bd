package proxy

import (
	"sync/atomic"

	"github.com/embedgate/embedgate/auth"
	"github.com/embedgate/embedgate/gateway/internal/proxy/cookiejar"
)

// memo is what is costly to work out for a session, and is kept with its snapshot.
type memo struct {
	cookies    cookiejar.Memo
	identities atomic.Pointer[[]*identityHeaders]
}

func memoOf(session *auth.Session) *memo {
	if session.Memo.Load() == nil {
		session.Memo.CompareAndSwap(nil, new(memo))
	}
	return session.Memo.Load().(*memo)
}
