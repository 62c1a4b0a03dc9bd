package templates

import (
	"bytes"
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"regexp"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/message"
	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/textfile"
)

var messagesFile = regexp.MustCompile(`(?i)^messages\.(.+)\.ya?ml$`)

// Language returns the one to answer a request in.
func (s *Set) Language(r *http.Request) *message.Language {
	if s.only != nil {
		return s.only
	}
	return s.messages.Choose(r.Header.Get("Accept-Language"))
}

// loadMessages reads the site's files of messages, and reports their problems to cfg.
func (s *Set) loadMessages(cfg *config.Config) {
	const key = "portal.templates_dir"
	own := map[string]map[string]string{}
	entries, _ := os.ReadDir(cfg.Portal.TemplatesDir) // override reports a missing folder
	var problems problem.List
	for _, entry := range entries {
		if name := messagesFile.FindStringSubmatch(entry.Name()); name != nil {
			problems = append(problems, readMessages(cfg, filepath.Join(cfg.Portal.TemplatesDir, name[0]), name[1], own)...)
		}
	}
	cfg.Report(key, problems.Err())
	s.messages = message.New(own)

	noMessages := func(tag string) error {
		return problem.New("the gateway has no messages in %s", tag).Fix("add messages.%s.yaml to portal.templates_dir", tag)
	}
	if tag := cfg.Portal.Language; tag != "" {
		if s.only = s.messages.Find(tag); s.only == nil {
			cfg.Report("portal.language", noMessages(tag))
		}
	}
	for tag, key := range cfg.Languages() {
		if l := s.messages.Find(tag); tag != "" && (l == nil || l.Tag != tag) {
			cfg.Warn(key, noMessages(tag))
		}
	}
	s.translateElement()
}

func readMessages(cfg *config.Config, path, language string, into map[string]map[string]string) problem.List {
	tag, err := config.LanguageTag(language)
	if err != nil {
		return problem.List{problem.All(err)[0].At(path, 0)}
	}
	text, err := textfile.Read(cfg.Watch(path), maxFile)
	if err != nil {
		return problem.All(err)
	} else if textfile.Garbled(text) {
		return problem.List{problem.New("this is not UTF-8").At(path, 0).Fix(textfile.SaveAsUTF8)}
	}
	texts, problems, warnings := message.Parse(path, tag, text)
	into[tag] = texts
	cfg.Warn("portal.templates_dir", warnings.Err())
	return problems
}

// translateElement makes an embed.js for each language, since the element has no page of ours to take its words from.
func (s *Set) translateElement() {
	source := s.assets["embed.js"].body
	byLanguage := map[string]*asset{}
	var all []byte
	for _, l := range s.messages.Languages {
		texts := map[string]string{}
		for _, id := range []string{"element.loading", "element.unreachable", "element.no_name", "element.bad_params", "action.new_tab", "action.retry"} {
			texts[id] = l.Say(id, nil)
		}
		encoded, _ := json.Marshal(texts) // a map of text always encodes
		byLanguage[l.Tag] = newAsset("embed.js", bytes.Replace(source, []byte("{/* the gateway fills this in */}"), encoded, 1))
		all = append(all, byLanguage[l.Tag].version...)
	}
	if s.only != nil {
		all = append(all, s.only.Tag...)
	}
	s.addAsset("embed.js", all).byLanguage = byLanguage // its version changes with any of them
}
