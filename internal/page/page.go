// Package page is the data that templates are given. Sites' own templates use
// these names, so they are part of the public interface.
package page

import (
	"fmt"
	"net/url"

	"github.com/embedgate/embedgate/internal/message"
)

// Data is given to every template.
type Data struct {
	// Site is portal.title, and Title the page's own.
	Site, Title string
	// Gateway is the path of the gateway's routes, such as /_gateway.
	Gateway string
	// Home is the path of the site's home page.
	Home   string
	Person *Person
	// Framed pages leave out the header.
	Framed bool

	// Lang is the page's language, such as de. Contact is portal.contact in it.
	Lang, Contact string
	// Messages is for T.
	Messages *message.Language

	// Pages and Embeds are what the person may see.
	Pages, Embeds []Item
	// Sections list all of it for the home page and the switcher, after the person's Favourites and Recent.
	Sections           []Section
	Favourites, Recent []Item
	// Compact means that there are too many for a card each.
	Compact bool
	// Shown is the embed or the page that view.html shows.
	Shown Item
	// EmbedOrigins are the other origins that may frame this page, or Snippet in view.html.
	EmbedOrigins []string
	Snippet      string

	// Status is the session's when the page was made, or nil if that is not known.
	Status *Status
	// Address is where an open page of the built-in portal finds a fresh copy of itself.
	Address string
	// CanReload means that the page answers a GET. Retries means that it shows a failure that passes, and so reloads by itself.
	CanReload, Retries bool

	Message Message
	Login   Login
	Form    Form
}

// T returns a message in the page's language.
func (d *Data) T(id string) (string, error) {
	if d.Messages == nil || !d.Messages.Has(id) {
		return "", fmt.Errorf("there is no message %q", id)
	}
	return d.Messages.Say(id, message.Values{"contact": d.Contact}), nil
}

// Status is what an open page compares to learn whether it is still right. Times are Unix milliseconds.
type Status struct {
	Now int64 `json:"now"`
	// Who changes with the person, and is empty if nobody is signed in. Rights changes with all that decides what they see.
	Who    string `json:"who"`
	Rights string `json:"rights"`
	// Ends is when the session ends if it is left alone, or 0.
	Ends int64 `json:"ends"`
}

// Section is a heading in the portal, and what is under it.
type Section struct {
	Title string
	Items []Item
}

// Form is one that could not be passed on to the portal.
type Form struct {
	Encoding string
	Fields   []Field
	// Complete means that sending Fields repeats it exactly. HasWritten means that one of them is Written.
	Complete, HasWritten bool
}

// Field is one of a Form's. Written means that it looks like a person's own words.
type Field struct {
	Name, Value        string
	EmptyFile, Written bool
}

// Person is who is signed in.
type Person struct{ Name, Email, GoodDataEmail string }

// Item is an embed or a page of embeds.
type Item struct {
	Name, Title, Description, URL string
	// Params is the query string for an embed's params attribute.
	Params string
	// ID tells an embed from a page of the same name.
	ID                string
	IsPage, Favourite bool
}

// Message says what happened and what the person can do.
type Message struct {
	Text, Advice string
	// Reference is the request id, which IT can find in the log.
	Reference string
	// Cause is a fixed word, such as signed_out.
	Cause string
	// Retry is how many seconds a framed page waits before it tries again, or 0.
	Retry   int
	Actions []Action
}

// Action is a link, or with Post a button.
type Action struct {
	Label, URL string
	Post       bool
	// SignIn links open in the whole tab, and return to the page that it shows.
	SignIn bool
}

// Login is how an embed's frame gets to GoodData: by a form, or else by URL.
type Login struct {
	URL    string     `json:"url"`
	Fields url.Values `json:"fields,omitempty"`

	Settings string `json:"-"` // JSON for frame.js
	NewTab   string `json:"-"`
	Allow    string `json:"-"` // the frame's allow attribute
}
