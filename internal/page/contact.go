package page

import (
	"html/template"
	"regexp"
	"strings"
)

const (
	// urlText leaves out brackets and all punctuation beyond ASCII, since those belong to the sentence around an address.
	urlText = `[\pL\pN\pM._~:/?#@!$&'*+,;=%|-]`
	// webAddress takes brackets only in pairs, and does not end in a sentence's punctuation.
	webAddress   = `https?://(` + urlText + `|` + inBrackets + `)*([\pL\pN\pM_~/#=%&+$-]|` + inBrackets + `)`
	inBrackets   = `\(` + urlText + `*\)|\[` + urlText + `*\]`
	emailAddress = `(mailto:)?[a-z0-9._%+'-]+@[a-z0-9-]+(\.[a-z0-9-]+)+`
)

var contactAddress = regexp.MustCompile(`(?i)` + webAddress + `|` + emailAddress)

// Linked returns text as HTML, with a link for the web or email address in the contact that it names.
func (d *Data) Linked(text string) template.HTML {
	html, address := template.HTMLEscapeString(text), contactAddress.FindString(d.Contact)
	if address == "" {
		return template.HTML(html)
	}
	shown := template.HTMLEscapeString(address)
	href := shown
	if !strings.Contains(address, ":") {
		href = "mailto:" + shown
	}
	return template.HTML(strings.Replace(html, shown, `<a href="`+href+`" target="_blank" rel="noopener">`+strings.TrimPrefix(shown, "mailto:")+"</a>", 1))
}
