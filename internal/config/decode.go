package config

import (
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"go.yaml.in/yaml/v4"

	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/textfile"
)

// maxNodes bounds what aliases can expand to.
const maxNodes = 1 << 20

// walker fills the Config from the YAML tree. Unlike the library's decoder it
// goes on after an error, keeps each key's line, and never repeats a value,
// which may be a secret.
type walker struct {
	c     *Config
	text  []string
	nodes int
}

var commentAsValue = regexp.MustCompile(`^[\s\w-]+:\s+#\S+\s*$`)

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" }

func (w *walker) follow(key string, n *yaml.Node) *yaml.Node {
	if w.nodes++; w.nodes > maxNodes {
		if w.nodes == maxNodes+1 {
			w.c.Report(key, problem.New("the aliases expand without end").Fix("write the values out"))
		}
		return &yaml.Node{Kind: yaml.MappingNode}
	}
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func (w *walker) decode(key string, n *yaml.Node, v reflect.Value, tag reflect.StructTag) {
	n = w.follow(key, n)
	switch {
	case w.nodes > maxNodes:
	case isNull(n):
		if line := w.c.source.lines[key]; line > 0 && line <= len(w.text) && commentAsValue.MatchString(w.text[line-1]) {
			w.c.Report(key, problem.New("the value starts with #, which begins a comment").Fix("put it in quotes"))
		}
	case v.Type() == reflect.TypeFor[Text]():
		w.decodeText(key, n, v)
	case v.Kind() == reflect.Struct:
		w.decodeStruct(key, n, v)
	case v.Kind() == reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
		for _, e := range w.entries(key, n) {
			item := reflect.New(v.Type().Elem()).Elem()
			w.decode(e.key, e.value, item, "")
			v.SetMapIndex(reflect.ValueOf(e.name), item)
		}
	case v.Kind() == reflect.Slice:
		w.decodeList(key, n, v)
	case n.Kind != yaml.ScalarNode:
		w.c.Report(key, problem.New("this takes a single value").Fix("%s", quoteIt))
	default:
		w.c.Report(key, decodeScalar(n, v, tag))
	}
}

func (w *walker) decodeStruct(key string, n *yaml.Node, v reflect.Value) {
	fields := fieldsOf(v.Type())
	for _, e := range w.entries(key, n) {
		if field, ok := fields[e.name]; ok {
			w.decode(e.key, e.value, v.FieldByIndex(field.Index), field.Tag)
		} else {
			w.unknown(key, e, slices.Sorted(maps.Keys(fields)))
		}
	}
}

func (w *walker) decodeList(key string, n *yaml.Node, v reflect.Value) {
	items := n.Content
	if n.Kind == yaml.ScalarNode && v.Type().Elem().Kind() == reflect.String {
		items = []*yaml.Node{n}
	} else if n.Kind != yaml.SequenceNode {
		w.c.Report(key, problem.New("this takes a list").Fix("start each entry with a hyphen and a space"))
		return
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		w.c.source.lines[index(key, i)] = item.Line
		w.decode(index(key, i), item, v.Index(i), "")
	}
}

type entry struct {
	name, key string
	value     *yaml.Node
}

// entries lists a mapping's entries, with those merged in by "<<".
func (w *walker) entries(key string, n *yaml.Node) []entry {
	if n.Kind != yaml.MappingNode {
		w.c.Report(key, problem.New("this takes keys with values").Fix("write each as key: value, indented, with a space after the colon"))
		return nil
	}
	var list []entry
	seen := map[string]int{}
	for pairs, own := slices.Clone(n.Content), len(n.Content); len(pairs) > 0; pairs, own = pairs[2:], own-2 {
		name, value := pairs[0], pairs[1]
		e := entry{name.Value, join(key, name.Value), value}
		switch first := seen[e.name]; {
		case e.name == "<<":
			merged := []*yaml.Node{value}
			if value.Kind == yaml.SequenceNode {
				merged = value.Content
			}
			for _, m := range merged {
				m = w.follow(key, m)
				if m.Kind == yaml.MappingNode {
					w.nodes += len(m.Content)
					pairs = append(pairs, m.Content...)
				}
			}
		case first == 0:
			seen[e.name], w.c.source.lines[e.key] = name.Line, name.Line
			list = append(list, e)
		case own > 0:
			w.c.Report(e.key, problem.New("%s is set twice, here and on line %d", e.key, first).
				At(w.c.source.file, name.Line).Fix("keep one of them"))
		}
	}
	return list
}

func (w *walker) unknown(section string, e entry, known []string) {
	if name, _, glued := strings.Cut(e.name, ":"); glued {
		w.c.source.lines[join(section, name)] = w.c.source.lines[e.key]
		w.c.Report(join(section, name), problem.New("there is no space after the colon").Fix("add one"))
		return
	}
	hint := "the keys here are " + strings.Join(known, ", ")
	if meant := problem.Closest(e.name, known); meant != "" {
		hint = "did you mean " + meant + "?"
	} else if i := slices.IndexFunc(Keys(), func(k string) bool { return k == e.name || strings.HasSuffix(k, "."+e.name) }); i >= 0 {
		hint = "did you mean " + Keys()[i] + "? Check the indentation"
	}
	w.c.Report(e.key, problem.New("unknown key").Fix("%s", hint))
}

func decodeScalar(n *yaml.Node, v reflect.Value, tag reflect.StructTag) error {
	text := n.Value
	if tag.Get("multiline") == "" && n.Style&(yaml.LiteralStyle|yaml.FoldedStyle) != 0 {
		text = strings.TrimSpace(text)
	}
	var err error
	switch target := v.Addr().Interface().(type) {
	case *time.Duration:
		if !isAllowedZero(text, tag) {
			*target, err = parseDuration(text)
		}
	case *bool:
		*target, err = parseBool(text)
	case *int:
		*target, err = parseInt(text)
	case *string:
		*target = text
		switch {
		case !strings.HasPrefix(n.ShortTag(), "!!"):
			err = problem.New("the value starts with !").Fix("%s", quoteIt)
		case tag.Get("multiline") != "":
		case textfile.Garbled(text):
			err = problem.New("the value has a character that is not UTF-8").Fix(textfile.SaveAsUTF8)
		case strings.ContainsFunc(text, unicode.IsControl):
			err = problem.New("the value has a line break or control character").
				Fix("write it on one line, and put a Windows path in 'single quotes'")
		case n.Style == 0 && strings.TrimLeft(text, "“”‘’„") != text:
			err = problem.New("the value is in curly quotes").Fix(`retype them as straight quotes: "`)
		}
	}
	return err
}

func parseDuration(text string) (time.Duration, error) {
	d, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
	if err != nil || d <= 0 {
		return time.Hour, problem.New("%q is not a length of time above zero", text).Fix("give a unit of s, m or h, such as 90s, 15m or 36h")
	}
	return d, nil
}

// isAllowedZero reports whether text is no time at all, for a setting that is off by default.
func isAllowedZero(text string, tag reflect.StructTag) bool {
	d, err := time.ParseDuration(text)
	return tag.Get("zero") != "" && err == nil && d == 0
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, problem.New("%q is neither true nor false", text).Fix("write true or false")
}

func parseInt(text string) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n <= 0 {
		return 1, problem.New("%q is not a whole number above zero", text).Fix("write digits alone")
	}
	return n, nil
}

func join(section, name string) string { return strings.TrimPrefix(section+"."+name, ".") }

func index(key string, i int) string { return fmt.Sprintf("%s[%d]", key, i) }

// fieldsOf returns a struct's settings by key.
func fieldsOf(t reflect.Type) map[string]reflect.StructField {
	fields := map[string]reflect.StructField{}
	for field := range t.Fields() {
		if name := field.Tag.Get("yaml"); name != "" {
			fields[name] = field
		}
	}
	return fields
}

// eachSetting visits every setting that is not inside a list or a map.
func eachSetting(section string, v reflect.Value, visit func(key string, v reflect.Value, tag reflect.StructTag)) {
	for field, value := range v.Fields() {
		switch name := field.Tag.Get("yaml"); {
		case name == "":
		case value.Kind() == reflect.Struct:
			eachSetting(join(section, name), value, visit)
		default:
			visit(join(section, name), value, field.Tag)
		}
	}
}

// Keys lists the settings that are not inside a list or a map.
func Keys() []string {
	var keys []string
	eachSetting("", reflect.ValueOf(Config{}), func(key string, _ reflect.Value, _ reflect.StructTag) { keys = append(keys, key) })
	return keys
}
