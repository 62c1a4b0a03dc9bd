package identity

import (
	"fmt"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/address"
	"github.com/embedgate/embedgate/internal/problem"
)

// CloudUser is who a person is on GoodData Cloud.
type CloudUser struct {
	// ID is empty if there is none that Cloud would take. Source says where it came from, or why there is none.
	ID, Source string
	// These are for Cloud to create the user with.
	GivenName, FamilyName string
	Groups                []string
}

func (r *Resolver) cloudUser(p *Person, c Claims) *CloudUser {
	u := &CloudUser{GivenName: c.Text("given_name"), FamilyName: c.Text("family_name")}
	for _, group := range p.Groups {
		if id := r.goodData.UserGroups[group]; id != "" && !slices.Contains(u.Groups, id) {
			u.Groups = append(u.Groups, id)
		}
	}
	switch row := r.listed[p.Identity]; {
	case row.userID != "":
		u.ID, u.Source = row.userID, "the map, at "+row.place()
	case r.goodData.UserID != "":
		id, complete := r.fill(r.goodData.UserID, c)
		if !complete { // the email's id would be another account
			u.Source = "gooddata.user_id names a claim that is missing or unverified"
			return u
		}
		u.ID, u.Source = id, "gooddata.user_id"
	default:
		u.ID, u.Source = address.IDOf(p.GoodDataEmail), "the GoodData email"
	}
	if err := address.CheckID(u.ID); err != nil {
		u.ID, u.Source = "", fmt.Sprintf("%s gives %+.300q, which %v", u.Source, u.ID, err)
	}
	return u
}

// CloudID is for a command, which has no claims. It takes a GoodData email or the id itself.
func (r *Resolver) CloudID(emailOrID string) (string, error) {
	id := emailOrID
	if strings.Contains(emailOrID, "@") {
		if r.settings.Lowercase {
			emailOrID = strings.ToLower(emailOrID)
		}
		switch listed := r.userIDs[emailOrID]; {
		case len(listed) == 1:
			id = listed[0]
		case len(listed) > 1:
			return "", problem.New("the map gives %s the user ids %s", emailOrID, strings.Join(listed, " and ")).Fix("name the id itself")
		case r.goodData.UserID != "":
			return "", problem.New("gooddata.user_id makes ids from claims, so the email %s gives none", emailOrID).Fix("name the user's id itself")
		default:
			id = address.IDOf(emailOrID)
		}
	}
	if err := address.CheckID(id); err != nil {
		return "", problem.New("%+q %w", id, err).Fix("name an email, or the user's id at GoodData")
	}
	return id, nil
}
