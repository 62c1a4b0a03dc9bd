package identity

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strings"
)

// Claims are what the provider says about a person.
type Claims map[string]any

// UnmarshalJSON keeps numbers as written: a long employee number must not be rounded.
func (c *Claims) UnmarshalJSON(data []byte) error {
	d := json.NewDecoder(bytes.NewReader(data))
	d.UseNumber()
	return d.Decode((*map[string]any)(c))
}

// Names lists the claims' names, which unlike their values are safe to log.
func (c Claims) Names() []string { return slices.Sorted(maps.Keys(c)) }

// Get returns a claim, or nil. A literal name wins, as Auth0's URLs need;
// otherwise dots lead into objects, as in Keycloak's realm_access.roles.
func (c Claims) Get(name string) any {
	if value, ok := c[name]; ok {
		return value
	}
	for dot := strings.LastIndexByte(name, '.'); dot > 0; dot = strings.LastIndexByte(name[:dot], '.') {
		if inner, ok := c[name[:dot]].(map[string]any); ok {
			if value := Claims(inner).Get(name[dot+1:]); value != nil {
				return value
			}
		}
	}
	return nil
}

// has reports whether the claim is stated. An empty list is, and empty text is not.
func (c Claims) has(name string) bool {
	value := c.Get(name)
	return value != nil && value != ""
}

// remove deletes a claim, and the objects that its dotted name leads through.
func (c Claims) remove(name string) {
	maps.DeleteFunc(c, func(key string, _ any) bool { return strings.HasPrefix(name+".", key+".") })
}

// List reads a claim as a list of text. ADFS sends a list of one as a string.
func (c Claims) List(name string) []string {
	items, ok := c.Get(name).([]any)
	if !ok {
		items = []any{c.Get(name)}
	}
	var list []string
	for _, item := range items {
		if number, ok := item.(json.Number); ok {
			item = number.String()
		}
		if text, ok := item.(string); ok && text != "" {
			list = append(list, text)
		}
	}
	return list
}

// Text returns a claim that has exactly one value, or "".
func (c Claims) Text(name string) string {
	if list := c.List(name); len(list) == 1 {
		return list[0]
	}
	return ""
}

// unverified reports whether the provider declines to vouch for the claim:
// the email claim, or any copy of it. Entra ID sends no email_verified, which
// passes, and Cognito sends it as a string.
func (c Claims) unverified(name string) bool {
	if !strings.EqualFold(c.Text(name), c.Text("email")) {
		return false
	}
	flag := c["email_verified"]
	return flag != nil && flag != true && !strings.EqualFold(c.Text("email_verified"), "true")
}

// overage reports whether Entra ID left a claim out because it was too long.
func (c Claims) overage(name string) bool {
	elsewhere, _ := c["_claim_names"].(map[string]any)
	return c.Get(name) == nil && (elsewhere[name] != nil || name == "groups" && c["hasgroups"] != nil)
}
