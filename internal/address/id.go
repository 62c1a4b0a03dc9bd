package address

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

var cloudID = regexp.MustCompile(`^[A-Za-z0-9_-][A-Za-z0-9._-]{0,254}$`)

// CheckID says why GoodData Cloud would refuse the id of a user, a group or a workspace. The error reads on from the id.
func CheckID(id string) error {
	if !cloudID.MatchString(id) {
		return errors.New("is not an id that GoodData Cloud takes: 1 to 255 of A-Z a-z 0-9 . _ -, with no dot first")
	}
	return nil
}

// IDOf returns the GoodData Cloud user id for an email: ada@example.com gives ada_at_example.com.
//
// Any other byte that an id cannot hold, and the underscore itself, becomes an underscore and two
// hex digits. So every underscore starts an escape, and two emails never share an id. People's
// accounts depend on this, and it must never change.
func IDOf(email string) string {
	var id strings.Builder
	for i, c := range []byte(email) {
		switch {
		case c == '@':
			id.WriteString("_at_")
		case c >= 'a' && c <= 'z', c >= 'A' && c <= 'Z', c >= '0' && c <= '9', c == '-', c == '.' && i > 0:
			id.WriteByte(c)
		default:
			fmt.Fprintf(&id, "_%02x", c)
		}
	}
	return id.String()
}
