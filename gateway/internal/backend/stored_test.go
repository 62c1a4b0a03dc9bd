package backend

import (
	"testing"

	"github.com/embedgate/embedgate/internal/gooddata"
	"github.com/embedgate/embedgate/internal/test/testenv"
)

// The attachment is part of stored format 1, which every later release must open.
func TestHeldTokensInFormat1(t *testing.T) {
	got := DecodeTokens([]byte(`{"current":{"sst":"s","tt":"t","profile":"p","url":"u","email":"e","expires":1},
		"earlier":[{"expires":2}],"renew_tt":3,"renew_sst":4,"refused_at":5}`))
	testenv.Equal(t, "held", got, StoredTokens{StoredSession{gooddata.Tokens{SST: "s", TT: "t", Profile: "p"}, "u", "e", 1}, []StoredSession{{Expires: 2}}, 3, 4, 5})
}
