package message

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func TestEveryLanguageHasEveryMessage(t *testing.T) {
	Equal(t, "languages", slices.Sorted(maps.Keys(builtIn())), []string{"cs", "de", "en", "es", "fr", "ja"})
	placeholders := func(text string) []string { return slices.Sorted(slices.Values(placeholder.FindAllString(text, -1))) }
	for tag, texts := range builtIn() {
		_, problems, warnings := Parse(tag, tag, string(Must(files.ReadFile("languages/"+tag+".yaml"))))
		Equal(t, tag+": problems", problems.Error()+warnings.Error(), "")
		for id, english := range builtIn()["en"] {
			if texts[id] == "" {
				t.Errorf("%s.yaml lacks %s", tag, id)
			}
			Equal(t, tag+": the placeholders of "+id, placeholders(texts[id]), placeholders(english))
		}
	}
}

// source returns the product's code and templates.
func source(t *testing.T) string {
	var all strings.Builder
	for _, dir := range []string{"auth", "gateway", "templates", "internal/identity"} {
		Check(t, filepath.WalkDir(filepath.Join(Root(), dir), func(path string, d fs.DirEntry, err error) error {
			if err == nil && !d.IsDir() && !strings.HasSuffix(path, "_test.go") && !strings.Contains(path, "testdata") {
				all.Write(Must(os.ReadFile(path)))
			}
			return err
		}))
	}
	return all.String()
}

func TestTheCodeAndTheMessagesAgree(t *testing.T) {
	code, english := source(t), builtIn()["en"]
	used := map[string]bool{}
	use := func(pattern string, suffixes ...string) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(code, -1) {
			for _, suffix := range suffixes {
				used[match[1]+suffix] = true
			}
		}
	}
	use(`(?:\.T |Say\(|PageData\(|texts\[|Label: +|Title: +|Note = |Retry = |(?:IT|Bit) += )"(\w+\.\w+)"`, "")
	use(`Status: [\w.]+,\s+Cause: +"(\w+)"`, ".title", ".text")
	use(`(?:newFailure\([\w.]+, |Refusal\{Cause: )"(\w+)"`, ".text")
	use(`NewRelay\("(\w+)"`, "_unreachable.title", "_unreachable.text", "_timeout.title", "_timeout.text")
	for id := range used {
		if english[id] == "" {
			t.Errorf("en.yaml lacks %s", id)
		}
	}
	for id := range english {
		if cause, isAdvice := strings.CutSuffix(id, ".advice"); !used[id] && (!isAdvice || !used[cause+".text"]) {
			t.Errorf("nothing uses %s", id)
		}
	}
	for _, file := range Must(filepath.Glob(filepath.Join(Root(), "templates/html/*.html"))) {
		bare := regexp.MustCompile(`<[^>]*>`).ReplaceAllString(regexp.MustCompile(`(?s)\{\{.*?\}\}`).ReplaceAllString(string(Must(os.ReadFile(file))), ""), "")
		Equal(t, "words outside the messages in "+filepath.Base(file), regexp.MustCompile(`\pL+`).FindString(bare), "")
	}
}

func TestChoosingALanguage(t *testing.T) {
	c := New(map[string]map[string]string{"pl": {"action.sign_in": "Zaloguj"}, "de-CH": {"action.cancel": "Abbruch"}})
	for header, want := range map[string]string{
		"": "en", "*": "en", "ko": "en", "no such;;q=": "en", "en-GB,de;q=0.9": "en", "de-AT": "de", "de-CH": "de-CH", "fr-CA,fr;q=0.9,en;q=0.8": "fr",
		"es-419": "es", "ko, ja;q=0.5": "ja", "en;q=0.1, cs": "cs", "de;q=0, fr;q=0.2": "fr", "pl-PL": "pl", "ja," + strings.Repeat("xx,", 9000): "ja",
	} {
		Equal(t, header[:min(len(header), 30)], c.Choose(header).Tag, want)
	}
	say := func(tag, id string) string { return c.Find(tag).Say(id, nil) }
	Equal(t, "what a language lacks", []string{say("pl", "action.cancel"), say("de-CH", "action.sign_in")}, []string{"Cancel", "Anmelden"})
	Equal(t, "a value stays as it is", English("not_allowed.text", Values{"account": "{contact}$1", "contact": "x"}), "The account {contact}$1 is not among those that may use this site.")
}
