// Package templates holds the gateway's pages, styles and scripts.
//
// It serves embedgate's own commands: Load takes a type from the module's
// internal packages. docs/portal.md describes how a site overrides a page.
package templates

import (
	"bytes"
	"embed"
	"html/template"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/message"
	"github.com/embedgate/embedgate/internal/page"
	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/textfile"
)

//go:embed html assets
var builtIn embed.FS

const maxFile = 1 << 20

// overridable leaves out the pages that carry tokens.
var overridable = []string{"header.html", "footer.html", "portal.html", "view.html", "message.html", "custom.css"}

// Set is the pages and assets of one configuration.
type Set struct {
	pages  *template.Template
	assets map[string]*asset
	base   string
	// overridden names the templates that the site has replaced.
	overridden []string
	messages   *message.Catalog
	// only is portal.language, or nil.
	only *message.Language
}

// Load applies the portal settings, and reports their problems to cfg.
func Load(cfg *config.Config) *Set {
	s := &Set{assets: map[string]*asset{}, base: cfg.Derived.Base}
	s.pages = template.Must(template.New("").Funcs(template.FuncMap{"asset": s.assetURL}).ParseFS(builtIn, "html/*.html"))
	s.addBuiltInAssets()
	s.loadMessages(cfg)
	styles := string(s.assets["portal.css"].body) + theme(cfg.Portal.Color)
	if dir := cfg.Portal.TemplatesDir; dir != "" {
		styles += s.override(cfg, dir)
	}
	s.addAsset("portal.css", []byte(styles))
	if file := cfg.Portal.LogoFile; file != "" {
		cfg.Report("portal.logo_file", s.addLogo(cfg.Watch(file)))
	}
	return s
}

// override parses the folder's templates, and returns its custom.css.
func (s *Set) override(cfg *config.Config, dir string) (styles string) {
	const key = "portal.templates_dir"
	entries, err := os.ReadDir(cfg.Watch(dir))
	if err != nil {
		cfg.Report(key, problem.New("%w", err).Fix("name a folder that holds any of %s", strings.Join(overridable, ", ")))
	}
	for _, entry := range entries {
		name := entry.Name()
		if !slices.Contains(overridable, name) {
			if !strings.HasPrefix(name, ".") && !messagesFile.MatchString(name) {
				cfg.Warn(key, problem.New("%s is not used", name).Fix("the files that can be replaced are messages.LANGUAGE.yaml, %s", strings.Join(overridable, ", ")))
			}
			continue
		}
		text, err := textfile.Read(cfg.Watch(filepath.Join(dir, name)), maxFile)
		switch {
		case err != nil:
		case textfile.Garbled(text):
			err = problem.New("%s is not UTF-8", name).Fix(textfile.SaveAsUTF8)
		case name == "custom.css":
			styles = text
		default:
			_, err = s.pages.New(name).Parse(text)
			s.overridden = append(s.overridden, name)
		}
		cfg.Report(key, err)
	}
	// A mistake in a template must show now, not when someone opens the page.
	items := []page.Item{{}}
	signedIn := &page.Data{Person: &page.Person{}, Pages: items, Embeds: items, Favourites: items, Recent: items, Sections: []page.Section{{Items: items}}}
	anonymous := &page.Data{Message: page.Message{Actions: []page.Action{{Post: true}, {}}}}
	for name, sample := range map[string]*page.Data{"portal.html": signedIn, "view.html": signedIn, "message.html": anonymous} {
		if _, err := s.Render(name, sample); err != nil {
			cfg.Report(key, problem.New("%w", err).Fix("docs/portal.md lists the fields; .Person is nil for someone who is not signed in"))
		}
	}
	return styles
}

// Overrides reports whether the site has replaced that template.
func (s *Set) Overrides(name string) bool { return slices.Contains(s.overridden, name) }

// Render returns a whole page, or an error and nothing of it. Data that names no language gets English.
func (s *Set) Render(name string, data *page.Data) ([]byte, error) {
	if data.Messages == nil {
		english := *data
		english.Lang, english.Messages = "en", s.messages.Languages[0]
		data = &english
	}
	var out bytes.Buffer
	if err := s.pages.ExecuteTemplate(&out, name, data); err != nil {
		return nil, err
	}
	return out.Bytes(), nil
}
