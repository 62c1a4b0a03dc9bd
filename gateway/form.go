package gateway

import (
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/page"
)

// A form that arrives with no session is not stored. It goes back to its own tab, as a page that
// can send it again, and the person signs in in another tab. A form that a page cannot repeat
// exactly, such as one with a file, is still in the browser, which sends it again at a reload.
// The page also shows what they wrote, in case the portal then refuses it.

const (
	maxFormText, maxFormFields = 2 << 20, 5000
	// maxDiscarded is how much of an upload is read, since a browser shows no reply until it has sent it all.
	maxDiscarded = 256 << 20
)

var secretField = regexp.MustCompile(`(?i)pass|pwd|secret|token|^p$`)

// keepForm answers a form's navigation that came with no session.
func (h *handler) keepForm(x *web.Exchange) error {
	r := x.Request
	body := io.LimitReader(r.Body, maxDiscarded)
	if !x.CameFromOwnPage() {
		_, _ = io.Copy(io.Discard, body)
		// It is never offered for sending again: from our page it would have the person's cookies.
		return web.Failure{
			Status: http.StatusUnauthorized, Cause: "form_from_other_site",
			Actions: []page.Action{{Label: "action.continue", URL: h.loginURL(""), SignIn: true}},
		}
	}
	d := x.PageData("form.title")
	if !x.ForProxy { // which keeps the body to itself
		d.Form = readForm(body, r.Header.Get("Content-Type"))
	}
	d.Login.URL = h.loginURL(h.Prefix() + "/signed-in")
	_, _ = io.Copy(io.Discard, body)
	return x.Render(http.StatusUnauthorized, "unsent.html", d)
}

// readForm returns as much as it could read. That is the form to send again only if it is Complete.
func readForm(body io.Reader, contentType string) page.Form {
	kind, params, _ := mime.ParseMediaType(contentType)
	f := page.Form{Encoding: kind}
	switch kind {
	case "application/x-www-form-urlencoded":
		text, err := io.ReadAll(io.LimitReader(body, maxFormText))
		f.Complete = err == nil && len(text) < maxFormText
		for name, value := range formFields(string(text)) {
			addField(&f, page.Field{Name: name, Value: value})
		}
	case "multipart/form-data":
		readParts(&f, multipart.NewReader(body, params["boundary"]))
	}
	return f
}

func readParts(f *page.Form, parts *multipart.Reader) {
	f.Complete = true
	for left := int64(maxFormText); left > 0 && len(f.Fields) < maxFormFields; {
		part, err := parts.NextRawPart()
		if err != nil {
			f.Complete = f.Complete && err == io.EOF // a body that is cut short gives a wrapped EOF
			return
		}
		if part.FileName() != "" {
			f.Complete = false
			continue
		}
		text, _ := io.ReadAll(io.LimitReader(part, left)) // the next part has the same error
		left -= int64(len(text) + len(part.FormName()))
		addField(f, page.Field{Name: part.FormName(), Value: string(text), EmptyFile: strings.Contains(part.Header.Get("Content-Disposition"), `filename=""`)})
	}
	f.Complete = false
}

func addField(f *page.Form, field page.Field) {
	// A page cannot hold a NUL, or text in a legacy charset.
	if text := field.Name + field.Value; !utf8.ValidString(text) || strings.ContainsRune(text, 0) || len(f.Fields) == maxFormFields {
		f.Complete = false
	}
	if len(f.Fields) < maxFormFields {
		field.Written = strings.ContainsFunc(field.Value, func(r rune) bool { return r <= ' ' || r > '~' }) && !secretField.MatchString(field.Name)
		f.Fields, f.HasWritten = append(f.Fields, field), f.HasWritten || field.Written
	}
}
