package message

import (
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/embedgate/embedgate/internal/problem"
)

const lineForm = `write each message on a line of its own, as in action.sign_in: "Log in", with straight quotes`

// Parse reads a site's file of messages for one language. An id that is not known
// is only a warning, so that a file still loads after a message has been retired.
func Parse(path, tag, text string) (texts map[string]string, problems, warnings problem.List) {
	var root yaml.Node
	if err := yaml.Unmarshal([]byte(strings.ReplaceAll(text, ":\u00a0", ": ")), &root); err != nil {
		return nil, problem.List{problem.New("not valid YAML: %w", err).At(path, 0).Fix(lineForm)}, nil
	}
	if len(root.Content) == 0 {
		return nil, nil, nil
	}
	if root.Content[0].Kind != yaml.MappingNode {
		return nil, problem.List{problem.New("this is not a list of messages").At(path, root.Content[0].Line).Fix(lineForm)}, nil
	}
	english, texts := builtIn()["en"], map[string]string{}
	for pair := range slices.Chunk(root.Content[0].Content, 2) {
		id, value := pair[0].Value, pair[1]
		at := func(p *problem.Problem) *problem.Problem { return p.At(path, pair[0].Line) }
		allowed := append(placeholder.FindAllString(english[id], -1), "{contact}")
		unknown := slices.DeleteFunc(placeholder.FindAllString(value.Value, -1), func(name string) bool { return slices.Contains(allowed, name) })
		switch {
		case value.Kind != yaml.ScalarNode || strings.TrimSpace(value.Value) == "":
			problems = append(problems, at(problem.New("%s is not a line of text", id).Fix(lineForm)))
		case english[id] == "":
			hint := "internal/message/languages/en.yaml lists the ids"
			if meant := problem.Closest(id, slices.Sorted(maps.Keys(english))); meant != "" {
				hint = "did you mean " + meant + "?"
			}
			warnings = append(warnings, at(problem.New("there is no message %q", id).Fix("%s", hint)))
		case texts[id] != "":
			problems = append(problems, at(problem.New("%s is set twice", id).Fix("keep one of them")))
		case len(unknown) > 0:
			problems = append(problems, at(problem.New("%s has no %s to fill in", id, unknown[0]).Fix("it can use %s", strings.Join(allowed, " and "))))
		default:
			texts[id] = strings.TrimSpace(value.Value)
		}
	}
	missing := slices.DeleteFunc(slices.Sorted(maps.Keys(english)), func(id string) bool { return texts[id] != "" })
	if builtIn()[Parent(tag)] == nil && tag == Parent(tag) && len(missing) > 0 {
		warnings = append(warnings, problem.New("%d messages are missing, and will be in English; the first is %s", len(missing), missing[0]).
			At(path, 0).Fix("internal/message/languages/en.yaml lists them all"))
	}
	return texts, problems, warnings
}
