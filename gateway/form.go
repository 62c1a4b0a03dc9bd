package gateway

import (
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/sync/semaphore"

	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/page"
)

// A form that arrives with no session is not stored. It goes back to its own tab, as a page that
// can send it again, and the person signs in in another tab. A form that a page cannot repeat
// exactly, such as one with a file or a password, is still in the browser, which sends it again at a reload.
// The page also shows what they wrote, in case the portal then refuses it.
//
// Anyone can send a form, so its cost is limited. Past a limit the page has none of the form,
// and offers the reload, so that no limit loses a form.

const (
	maxFormText, maxFormFields = 2 << 20, 5000
	// maxFormHTML is the room for a form's fields in the page, once they are escaped.
	maxFormHTML = 2 << 20
	// formBudget is the memory for all forms at once. It is also what one address may use in a minute.
	formBudget = 64 << 20
	// maxDiscarded is how much of an upload is read, since a browser shows no reply until it has sent it all.
	maxDiscarded = 256 << 20
)

// formLimits outlive a reload.
type formLimits struct {
	memory    *semaphore.Weighted
	byAddress *web.LimitByAddress
}

func newFormLimits() formLimits {
	return formLimits{semaphore.NewWeighted(formBudget), web.NewLimitByAddress(formBudget)}
}

// formCost estimates the memory that a body of that length takes, as text and as a page. A length of -1 is unknown.
func formCost(length int64) int64 {
	if length < 0 || length > maxFormText {
		length = maxFormText
	}
	// The text is held as read, as a string and decoded. A short field grows most in the page, whose buffer doubles.
	return 3*length + 2*min(20*length, maxFormHTML)
}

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
	// With forward-auth, the proxy keeps the body to itself.
	if cost := formCost(r.ContentLength); !x.ForProxy && h.forms.memory.TryAcquire(cost) {
		if h.forms.byAddress.AllowN(x.Client(), h.Now(), int(cost)) {
			defer h.forms.memory.Release(cost) // the page is in memory until the client has taken it
			d.Form = fitToPage(withoutSecrets(readForm(body, r.Header.Get("Content-Type"))))
		} else {
			h.forms.memory.Release(cost)
		}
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
			if !addField(&f, page.Field{Name: name, Value: value}) {
				break
			}
		}
	case "multipart/form-data":
		readParts(&f, body, params["boundary"])
	}
	return f
}

// readParts skips files. All else counts against maxFormText, the parts' headers included.
func readParts(f *page.Form, body io.Reader, boundary string) {
	const readAhead = 4096 // the size of multipart.Reader's buffer
	limited := &io.LimitedReader{R: body, N: maxFormText}
	parts := multipart.NewReader(limited, boundary)
	f.Complete = true
	for range maxFormFields {
		part, err := parts.NextRawPart()
		if err != nil {
			f.Complete = f.Complete && err == io.EOF && limited.N > 0 // a body that is cut short gives a wrapped EOF
			return
		}
		if part.FileName() != "" {
			left := limited.N
			limited.N = maxDiscarded
			_, _ = io.Copy(io.Discard, part) // the next part has the same error
			f.Complete, limited.N = false, left-readAhead
			continue
		}
		text, _ := io.ReadAll(part) // as above
		isEmptyFile := strings.Contains(part.Header.Get("Content-Disposition"), `filename=""`)
		addField(f, page.Field{Name: part.FormName(), Value: string(text), EmptyFile: isEmptyFile})
	}
	f.Complete = false
}

// addField reports whether the form had room for the field.
func addField(f *page.Form, field page.Field) bool {
	hasRoom := len(f.Fields) < maxFormFields
	// A page cannot hold a NUL, or text in a legacy charset.
	if text := field.Name + field.Value; !utf8.ValidString(text) || strings.ContainsRune(text, 0) || !hasRoom {
		f.Complete = false
	}
	if hasRoom {
		f.Fields = append(f.Fields, field)
	}
	return hasRoom
}

// withoutSecrets keeps passwords out of the page, whose source the next person at the browser can read.
// It goes by value too, because the field that repeats a password may be named just "confirm".
func withoutSecrets(f page.Form) page.Form {
	secrets := map[string]bool{}
	for _, field := range f.Fields {
		if field.Value != "" && isSecretField(field.Name) {
			secrets[field.Value], f.Complete = true, false
		}
	}
	f.Fields = slices.DeleteFunc(f.Fields, func(field page.Field) bool { return secrets[field.Value] })
	return f
}

// fitToPage chooses the fields that get a copy, and then whether the hidden fields fit as well.
// The copies come first, since a reload can do the hidden fields' job.
func fitToPage(f page.Form) page.Form {
	room, hidden := maxFormHTML, 0
	for i, field := range f.Fields {
		size := sizeInPage(field.Value)
		hidden += size + sizeInPage(field.Name)
		if size <= room && strings.ContainsFunc(field.Value, func(r rune) bool { return r <= ' ' || r > '~' }) {
			f.Fields[i].Written, f.HasWritten, room = true, true, room-size
		}
	}
	f.Complete = f.Complete && hidden <= room
	return f
}

// sizeInPage is at least the size of text once html/template has escaped it, with the markup around it.
func sizeInPage(text string) int {
	const markup, perEscape = 80, len("&#34;") - 1
	size := markup + len(text)
	for _, escaped := range []string{`"`, "'", "&", "+", "<", ">", "\x00"} {
		size += perEscape * strings.Count(text, escaped)
	}
	return size
}
