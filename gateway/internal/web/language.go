package web

import (
	"maps"
	"slices"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/message"
	"github.com/embedgate/embedgate/internal/page"
)

// Language returns the one that the reply is in.
func (x *Exchange) Language() *message.Language {
	if x.language == nil {
		x.language = x.env().Pages.Language(x.Request)
	}
	return x.language
}

// Say returns a message in the reply's language, or "" if there is none with that id.
func (x *Exchange) Say(id string, values message.Values) string {
	all := message.Values{"contact": x.contact()}
	maps.Copy(all, values)
	return x.Language().Say(id, all)
}

// Actions replaces the id in each Label with its message.
func (x *Exchange) Actions(actions ...page.Action) []page.Action {
	actions = slices.Clone(actions)
	for i := range actions {
		actions[i].Label = x.Say(actions[i].Label, nil)
	}
	return actions
}

func (x *Exchange) contact() string {
	if contact := x.env().Config.Portal.Contact.In(x.Language().Tag); contact != config.DefaultContact && contact != "" {
		return contact
	}
	return x.Language().Say("contact.default", nil)
}
