package config

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/textfile"
)

const (
	maxSecretFile = 64 << 10
	makeASecret   = "make a random one, for example with: openssl rand -base64 32"
)

func (c *Config) readSecrets() {
	s, g := &c.Session, &c.GoodData
	c.readSecret("oidc.client_secret", &c.OIDC.ClientSecret, &c.OIDC.ClientSecretFile)
	c.readSecret("session.secret", &s.Secret, &s.SecretFile)
	c.readSecret("session.redis_url", &s.RedisURL, &s.RedisURLFile)
	c.readSecret("session.redis_password", &s.RedisPassword, &s.RedisPasswordFile)
	if c.fileWins("session.old_secrets", len(s.OldSecrets) > 0, &s.OldSecretsFile) {
		var err error
		s.OldSecrets, err = secretLines(c.Watch(s.OldSecretsFile))
		c.Report("session.old_secrets_file", err)
		for i := range s.OldSecrets {
			s.OldSecrets[i] = strings.TrimSpace(s.OldSecrets[i])
		}
	}
	// Only a warning, so that a site that ran with such a secret can move off it without signing everyone out.
	for _, old := range s.OldSecrets {
		if err := checkIsSecret("session.old_secrets", old); err != nil {
			c.Warn(c.twin("session.old_secrets", s.OldSecretsFile), err)
		}
	}
	// Spaces and quotes may be part of a passphrase, so it is not trimmed.
	if key := "gooddata.signing_key_passphrase"; c.fileWins(key, g.SigningKeyPassphrase != "", &g.SigningKeyPassphraseFile) {
		g.SigningKeyPassphrase = c.oneLine(key+"_file", g.SigningKeyPassphraseFile)
	}
	c.fileWins("gooddata.signing_key", g.SigningKey != "", &g.SigningKeyFile)
}

// fileWins settles between a secret and its _file twin, and clears the path if
// it loses. An environment variable beats the YAML file; otherwise both is an error.
func (c *Config) fileWins(key string, inline bool, path *string) bool {
	if inline && *path != "" {
		inlineFromEnv, pathFromEnv := c.source.vars[key] != "", c.source.vars[key+"_file"] != ""
		if inlineFromEnv == pathFromEnv {
			c.Report(key, problem.New("%s_file is set too", key).Fix("keep one of them"))
		}
		if inlineFromEnv || !pathFromEnv {
			*path = ""
		}
	}
	return *path != ""
}

func (c *Config) readSecret(key string, value, path *string) {
	if !c.fileWins(key, *value != "", path) {
		c.Report(key, checkIsSecret(key, *value))
		return
	}
	*value = strings.TrimSpace(c.oneLine(key+"_file", *path))
	if v := *value; len(v) > 1 && v[0] == v[len(v)-1] && (v[0] == '"' || v[0] == '\'') {
		c.Report(key+"_file", problem.New("the secret in %s is in quotes", *path).
			Fix("remove them (cmd.exe's echo keeps them); if they are part of it, set %s instead", key))
	}
	c.Report(key+"_file", checkIsSecret(key, *value))
}

func (c *Config) oneLine(key, path string) string {
	line, err := ReadSecretLine(c.Watch(path))
	c.Report(key, err)
	return line
}

// ReadSecretLine returns a file's one line of text, without its line end.
func ReadSecretLine(path string) (string, error) {
	lines, err := secretLines(path)
	if err != nil {
		return "", err
	}
	if len(lines) != 1 {
		return "", problem.New("%s has %d lines of text", path, len(lines)).Fix("it must hold the secret alone, on one line")
	}
	return lines[0], nil
}

func secretLines(path string) ([]string, error) {
	text, err := textfile.Read(path, maxSecretFile)
	if textfile.Garbled(text) {
		return nil, problem.New("%s is not UTF-8 text", path).Fix("%s; write random bytes in base64", textfile.SaveAsUTF8)
	}
	return slices.DeleteFunc(strings.Split(text, "\n"), func(line string) bool { return strings.TrimSpace(line) == "" }), err
}

var (
	// variableReference matches what shells, Windows, Kubernetes, Helm, Caddy and
	// deployment tools would have filled in.
	variableReference = regexp.MustCompile(`\$\{[A-Za-z_][^{}]*\}|\{\{.+\}\}|` +
		`^(\$[A-Z][A-Z0-9]*_[A-Z0-9_]+|\$env:\w+|\$\(.+\)|%\w+%|#\{.+\}#?|\{(env\.|file\.|\$).+\}|<[\w .-]+>|__[A-Z0-9_]+__)$`)
	// filePath goes by well-known beginnings, since a secret in base64 may start with a slash too.
	filePath = regexp.MustCompile(`^(file:|\.\.?[/\\]|~/|[A-Za-z]:[/\\]|\\\\\w|/(etc|run|var|opt|srv|usr|mnt|tmp|home|root|app|data|config|secrets?|vault)/)`)
)

// checkIsSecret refuses text that only says where the secret is. Anyone could guess it.
func checkIsSecret(key, value string) error {
	hint := fmt.Sprintf("remove this, and either set the variable %s or name a file in %s_file", variableFor(key), key)
	if variableReference.MatchString(value) {
		return problem.New("this is a placeholder, and embedgate does not fill variables in").Fix("%s", hint)
	}
	if _, err := os.Stat(value); filePath.MatchString(value) || err == nil && filepath.IsAbs(value) {
		return problem.New("this is a file's path, not the secret itself").Fix("%s", hint)
	}
	return nil
}

func checkSample(secret string) error {
	plain := strings.NewReplacer("-", "", "_", "", " ", "").Replace(strings.ToLower(secret))
	marks := []string{"changeme", "changethis", "replaceme", "replacethis", "replacewith", "placeholder", "yoursecret", "yourclientsecret", "…"}
	if slices.ContainsFunc(marks, func(mark string) bool { return strings.Contains(plain, mark) }) {
		return problem.New("this is a sample value, not a secret").Fix("put the real one here")
	}
	return nil
}

func checkSessionSecret(secret string) error {
	distinct := len(slices.Compact(slices.Sorted(slices.Values([]byte(secret)))))
	switch {
	case len(secret) < 32:
		return problem.New("the secret has %d characters and needs 32 or more", len(secret)).Fix(makeASecret)
	case checkSample(secret) != nil:
		return problem.New("this is a sample value, not a secret").Fix(makeASecret)
	case distinct < 8 || repeats(secret):
		return problem.New("the secret is too easy to guess").Fix(makeASecret)
	}
	return nil
}

// repeats reports whether s is a short pattern over and over.
func repeats(s string) bool {
	for period := 1; period < 16; period++ {
		if strings.HasPrefix(s, s[period:]) {
			return true
		}
	}
	return false
}
