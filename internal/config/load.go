package config

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/textfile"
)

const maxConfigFile = 4 << 20

// source remembers where each setting came from, and what was wrong with it.
type source struct {
	file      string
	text      string            // kept to tell whether a later file was cut off
	lines     map[string]int    // by key, such as "upstreams[0].url"
	vars      map[string]string // environment variables, by the key they set
	files     map[string]os.FileInfo
	languages map[string]string // see Languages
	problems  problem.List
	warnings  problem.List
}

// Load reads the file, applies the EMBEDGATE_ variables in environ, and
// validates the result. An error means that there is no YAML to look at.
// Anything less is left in Problems, so that the caller can add to the list.
func Load(path string, environ []string) (*Config, error) {
	c := newConfig(path)
	c.Watch(path)
	text, err := textfile.Read(path, maxConfigFile)
	if errors.Is(err, fs.ErrNotExist) {
		return c, problem.New("there is no config file %s", path).Fix("name it with --config or EMBEDGATE_CONFIG, or write one with embedgate init")
	} else if err != nil {
		return c, err
	}
	c.source.text = text
	if err := c.decodeYAML(text); err != nil {
		return c, err
	}
	c.applyEnvironment(environ)
	c.resolvePaths()
	c.readSecrets()
	c.validate()
	return c, nil
}

func newConfig(path string) *Config {
	c := Defaults()
	c.source = source{file: path, lines: map[string]int{}, vars: map[string]string{}, files: map[string]os.FileInfo{}, languages: map[string]string{}}
	return c
}

// Problems returns what makes the configuration unusable, in file order.
func (c *Config) Problems() problem.List {
	elsewhere := func(p *problem.Problem) int {
		if p.File == c.source.file {
			return p.Line
		}
		return maxConfigFile
	}
	slices.SortStableFunc(c.source.problems, func(a, b *problem.Problem) int { return elsewhere(a) - elsewhere(b) })
	return c.source.problems
}

// Warnings returns what deserves a look but does not stop the gateway.
func (c *Config) Warnings() problem.List { return c.source.warnings }

// Report records that the setting key is wrong. A nil error is ignored, as is
// a second report on one key, which is usually a consequence of the first.
func (c *Config) Report(key string, err error) {
	if err != nil && !c.Failed(key) {
		c.source.problems = append(c.source.problems, c.Locate(key, err)...)
	}
}

// Warn records a warning about the setting key.
func (c *Config) Warn(key string, err error) {
	c.source.warnings = append(c.source.warnings, c.Locate(key, err)...)
}

// Failed reports whether key, its _file twin or its section has a problem.
func (c *Config) Failed(key string) bool {
	return slices.ContainsFunc(c.source.problems, func(p *problem.Problem) bool {
		return p.Key == key || p.Key == key+"_file" || strings.HasPrefix(key, p.Key+".")
	})
}

// Locate gives err's problems the place of the setting key, unless they have one.
func (c *Config) Locate(key string, err error) problem.List {
	var located problem.List
	for _, p := range problem.All(err) {
		placed := *p
		if placed.File == "" {
			placed.Key = key
			placed.File, placed.Line = c.Place(key)
		}
		located = append(located, &placed)
	}
	return located
}

// Place returns the file and line of a setting, or of the nearest section
// around it. For an override, the file is the variable's name.
func (c *Config) Place(key string) (file string, line int) {
	if name, ok := c.source.vars[key]; ok {
		return name, 0
	}
	for key != "" && c.source.lines[key] == 0 {
		key = key[:max(0, strings.LastIndexAny(key, ".["))]
	}
	return c.source.file, c.source.lines[key]
}

// Watch notes the state of a file that is about to be read, and returns its path.
// A file that is read twice keeps its first state, so that a change between the two reads shows.
func (c *Config) Watch(path string) string {
	if _, watched := c.source.files[path]; !watched {
		c.source.files[path], _ = os.Stat(path)
	}
	return path
}

// Files returns the state of each watched file when it was read: nil if missing.
func (c *Config) Files() map[string]os.FileInfo { return c.source.files }

func (c *Config) resolvePaths() {
	paths := []*string{
		&c.TLS.CertFile, &c.TLS.KeyFile, &c.TLS.PFXFile, &c.TLS.PFXPasswordFile, &c.CAFile,
		&c.OIDC.ClientSecretFile, &c.OIDC.ClientKeyFile, &c.OIDC.ClientCertificateFile,
		&c.Session.SecretFile, &c.Session.OldSecretsFile, &c.Session.Path, &c.Session.RedisURLFile, &c.Session.RedisPasswordFile,
		&c.Identity.MapFile, &c.GoodData.SigningKeyFile, &c.GoodData.SigningKeyPassphraseFile, &c.GoodData.PublicKeyFile, &c.GoodData.JWTKeyFile,
		&c.Portal.LogoFile, &c.Portal.TemplatesDir, &c.Log.AuditFile,
	}
	for i := range c.Upstreams {
		paths = append(paths, &c.Upstreams[i].CAFile)
	}
	for _, path := range paths {
		if *path != "" && !filepath.IsAbs(*path) {
			*path = filepath.Join(filepath.Dir(c.source.file), *path)
		}
	}
}
