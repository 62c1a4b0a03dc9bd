package config

import (
	"encoding/json"
	"flag"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/embedgate/embedgate/internal/test/testenv"
)

var update = flag.Bool("update", false, "write docs/config.schema.json and the table in docs/configuration.md")

type object = map[string]any

// comments returns each field's comment by "Type.Field".
func comments() map[string]string {
	all := map[string]string{}
	ast.Inspect(testenv.Must(parser.ParseFile(token.NewFileSet(), "config.go", nil, parser.ParseComments)), func(n ast.Node) bool {
		if spec, ok := n.(*ast.TypeSpec); ok {
			for _, field := range spec.Type.(*ast.StructType).Fields.List {
				all[spec.Name.Name+"."+field.Names[0].Name] = strings.TrimSpace(field.Doc.Text())
			}
		}
		return true
	})
	return all
}

type describer struct {
	t        *testing.T
	comments map[string]string
	table    strings.Builder
}

// describe returns v's schema, and adds its settings to the table. Nothing is
// marked required, since a variable may supply it.
func (d *describer) describe(key string, v reflect.Value) object {
	switch kind := v.Kind(); {
	case v.Type() == reflect.TypeFor[time.Duration]():
		return object{"type": "string", "pattern": `^( *[0-9.]+ *(ms|s|m|h))+$`}
	case v.Type() == reflect.TypeFor[Text]():
		return object{"type": []string{"string", "number", "object"}, "additionalProperties": object{"type": []string{"string", "number"}}}
	case kind == reflect.Struct:
		properties := object{}
		for field, value := range v.Fields() {
			if name := field.Tag.Get("yaml"); name != "" {
				properties[name] = d.field(join(key, name), d.comments[v.Type().Name()+"."+field.Name], field.Tag.Get("enum"), value)
			}
		}
		return object{"type": "object", "properties": properties, "additionalProperties": false}
	case kind == reflect.Map:
		return object{"type": "object", "additionalProperties": d.describe(key+".NAME", reflect.Zero(v.Type().Elem()))}
	case v.Type() == reflect.TypeFor[[]string]():
		return object{"type": []string{"array", "string"}, "items": object{"type": []string{"string", "number"}}}
	case kind == reflect.Slice:
		return object{"type": "array", "items": d.describe(key+"[]", reflect.Zero(v.Type().Elem()))}
	case kind == reflect.Int:
		return object{"type": "integer", "minimum": 1}
	case kind == reflect.Bool:
		return object{"type": "boolean"}
	}
	return object{"type": []string{"string", "number"}}
}

func (d *describer) field(key, comment, enum string, v reflect.Value) object {
	if comment == "" {
		d.t.Errorf("%s has no comment", key)
	}
	var value any
	shown := ""
	if v.Kind() != reflect.Struct && !v.IsZero() {
		if value = v.Interface(); v.Type() == reflect.TypeFor[time.Duration]() {
			value = strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(value.(time.Duration).String())
		} else if text, ok := value.(Text); ok {
			value = text.String()
		}
		shown = "`" + strings.NewReplacer(`"`, "", ",", ", ").Replace(string(testenv.Must(json.Marshal(value)))) + "`"
	}
	text := comment
	if v.Type() == reflect.TypeFor[Text]() {
		text += " It may be given [by language](portal.md#languages)."
	}
	if enum != "" {
		text += " One of " + strings.ReplaceAll(enum, ",", ", ") + "."
	}
	if !strings.Contains(key, ".allow.") && (v.Kind() != reflect.Struct || strings.HasSuffix(key, "allow")) {
		d.table.WriteString("| `" + key + "` | " + shown + " | " + text + " |\n")
	}
	schema := d.describe(key, v)
	if schema["description"] = comment; value != nil {
		schema["default"] = value
	}
	if enum != "" {
		schema["enum"] = strings.Split(enum, ",")
	}
	return schema
}

func TestTheSchemaAndTheDocsMatchTheStruct(t *testing.T) {
	d := &describer{t: t, comments: comments()}
	schema := d.describe("", reflect.ValueOf(*Defaults()))
	schema["$schema"], schema["title"] = "http://json-schema.org/draft-07/schema#", "embedgate configuration"

	docs := filepath.Join(testenv.Root(), "docs")
	const tableHead = "| Setting | Default | Meaning |\n| --- | --- | --- |\n"
	prose, _, _ := strings.Cut(string(testenv.Must(os.ReadFile(filepath.Join(docs, "configuration.md")))), tableHead)
	for name, want := range map[string]string{
		"config.schema.json": string(testenv.Must(json.MarshalIndent(schema, "", "  "))) + "\n",
		"configuration.md":   prose + tableHead + d.table.String(),
	} {
		if *update {
			testenv.WriteFile(t, docs, name, want)
		}
		if got, _ := os.ReadFile(filepath.Join(docs, name)); string(got) != want {
			t.Errorf("docs/%s is out of date; run: go test ./internal/config -update", name)
		}
	}
}

func TestEverySettingHasAVariable(t *testing.T) {
	eachSetting("", reflect.ValueOf(Config{}), func(key string, v reflect.Value, _ reflect.StructTag) {
		text, ok := map[string]string{"string": "x", "config.Text": "x", "[]string": "x", "bool": "true", "int": "7", "time.Duration": "7s"}[v.Type().String()]
		if !ok {
			return // a map or a list of sections
		}
		c := &Config{source: source{vars: map[string]string{}}}
		c.applyEnvironment([]string{envPrefix + strings.ToUpper(strings.ReplaceAll(key, ".", "_")) + "=" + text})
		eachSetting("", reflect.ValueOf(*c), func(other string, v reflect.Value, _ reflect.StructTag) {
			testenv.Equal(t, key+"'s variable sets "+other, !v.IsZero(), other == key)
		})
	})
}
