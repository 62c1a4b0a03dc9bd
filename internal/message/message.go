// Package message has every text that an employee reads, by id, in each language.
// languages/en.yaml lists the ids. Logs and the CLI stay English.
package message

import (
	"embed"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"

	"go.yaml.in/yaml/v4"
	"golang.org/x/text/language"
)

//go:embed languages
var files embed.FS

// maxAcceptLanguage is more than browsers send, and bounds the cost of parsing it.
const maxAcceptLanguage = 256

// Values fill in a message's {placeholders}.
type Values map[string]string

var placeholder = regexp.MustCompile(`\{[^{}]*\}`)

// Language has a text for every id.
type Language struct {
	// Tag is such as de or pt-BR.
	Tag   string
	texts map[string]string
}

// Has reports whether there is a message with that id.
func (l *Language) Has(id string) bool { return l.texts[id] != "" }

// Say returns a message as plain text.
func (l *Language) Say(id string, values Values) string {
	return placeholder.ReplaceAllStringFunc(l.texts[id], func(name string) string {
		if value, ok := values[strings.Trim(name, "{}")]; ok {
			return value
		}
		return name // for a script to fill in
	})
}

var builtIn = sync.OnceValue(func() map[string]map[string]string {
	all := map[string]map[string]string{}
	entries, _ := files.ReadDir("languages") // a test reads them all
	for _, entry := range entries {
		var texts map[string]string
		data, _ := files.ReadFile("languages/" + entry.Name())
		_ = yaml.Unmarshal(data, &texts)
		all[strings.TrimSuffix(entry.Name(), ".yaml")] = texts
	}
	return all
})

// English returns a built-in message, for a log or the CLI.
func English(id string, values Values) string {
	return (&Language{texts: builtIn()["en"]}).Say(id, values)
}

// Catalog is the built-in languages together with a site's own messages.
type Catalog struct {
	// Languages starts with English, which is for anyone whose own are not there.
	Languages []*Language
	matcher   language.Matcher
}

// New lays a site's messages, by language, over the built-in ones. What a
// language lacks comes from its parent, as de-CH's from de, and then from English.
func New(own map[string]map[string]string) *Catalog {
	c := &Catalog{}
	others := slices.Concat(slices.Collect(maps.Keys(builtIn())), slices.Collect(maps.Keys(own)))
	slices.Sort(others)
	var tags []language.Tag
	for _, tag := range slices.Insert(slices.DeleteFunc(slices.Compact(others), func(tag string) bool { return tag == "en" }), 0, "en") {
		l := &Language{tag, map[string]string{}}
		for _, layer := range []string{"en", Parent(tag), tag} {
			maps.Copy(l.texts, builtIn()[layer])
			maps.Copy(l.texts, own[layer])
		}
		c.Languages, tags = append(c.Languages, l), append(tags, language.Make(tag))
	}
	c.matcher = language.NewMatcher(tags)
	return c
}

// Parent returns a tag without its region or script.
func Parent(tag string) string {
	parent, _, _ := strings.Cut(tag, "-")
	return parent
}

// Find returns the language with that tag or its parent, or nil.
func (c *Catalog) Find(tag string) *Language {
	for _, wanted := range []string{tag, Parent(tag)} {
		if i := slices.IndexFunc(c.Languages, func(l *Language) bool { return l.Tag == wanted }); i >= 0 {
			return c.Languages[i]
		}
	}
	return nil
}

// Choose returns the best language for an Accept-Language header.
func (c *Catalog) Choose(header string) *Language {
	if len(header) > maxAcceptLanguage {
		header = header[:max(0, strings.LastIndexByte(header[:maxAcceptLanguage], ','))]
	}
	// The library refuses a whole header for one language that it does not know.
	known := slices.DeleteFunc(strings.Split(header, ","), func(item string) bool {
		_, _, err := language.ParseAcceptLanguage(item)
		return err != nil
	})
	wanted, _, _ := language.ParseAcceptLanguage(strings.Join(known, ","))
	_, i, confidence := c.matcher.Match(wanted...)
	if confidence == language.No {
		i = 0
	}
	return c.Languages[i]
}

// Error is an error that carries the values for its failure's message.
type Error struct {
	Err    error
	Values Values
}

func (e Error) Error() string { return e.Err.Error() }
func (e Error) Unwrap() error { return e.Err }
