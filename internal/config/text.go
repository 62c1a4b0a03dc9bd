package config

import (
	"cmp"
	"reflect"

	"go.yaml.in/yaml/v4"
	"golang.org/x/text/language"

	"github.com/embedgate/embedgate/internal/message"
	"github.com/embedgate/embedgate/internal/problem"
)

// DefaultContact is the one value of portal.contact that the gateway translates itself.
const DefaultContact = "IT"

// Text is a setting that people read. It is written as plain text, or by language as in
// {en: Sales, de: Vertrieb}. The key "" has what all others get: the English, or else the first.
type Text map[string]string

// In returns the text for a language.
func (t Text) In(tag string) string { return cmp.Or(t[tag], t[message.Parent(tag)], t[""]) }

func (t Text) String() string { return t[""] }

// or returns t, or plain text if t is empty.
func (t Text) or(plain string) Text {
	if t.String() == "" {
		return Text{"": plain}
	}
	return t
}

// LanguageTag returns a language's tag in its usual spelling.
func LanguageTag(written string) (string, error) {
	tag, err := language.Parse(written)
	if err != nil || tag.IsRoot() {
		return "", problem.New("%q is not a language's code", written).Fix("use one such as en, de, cs, ja or pt-BR")
	}
	return tag.String(), nil
}

func (w *walker) decodeText(key string, n *yaml.Node, v reflect.Value) {
	text := Text{}
	read := func(key string, n *yaml.Node) (value string) {
		w.decode(key, n, reflect.ValueOf(&value).Elem(), "")
		return value
	}
	if n.Kind != yaml.MappingNode {
		text[""] = read(key, n)
	} else {
		for _, e := range w.entries(key, n) {
			tag, err := LanguageTag(e.name)
			w.c.Report(e.key, err)
			text[tag] = read(e.key, e.value)
			text[""] = cmp.Or(text["en"], text[""], text[tag])
			w.c.source.languages[tag] = e.key
		}
	}
	v.Set(reflect.ValueOf(text))
}

// Languages returns each language that a Text is given in, with one of the keys that has it.
func (c *Config) Languages() map[string]string { return c.source.languages }
