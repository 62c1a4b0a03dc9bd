package scaffold

import (
	"bytes"
	"cmp"
	"crypto/rand"
	_ "embed"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"text/template"
	"time"

	"golang.org/x/text/cases"
	"golang.org/x/text/language"

	"github.com/embedgate/embedgate/internal/gooddata/cloud"

	"github.com/embedgate/embedgate/internal/bundle"
	"github.com/embedgate/embedgate/internal/keygen"
	"github.com/embedgate/embedgate/internal/origin"
	"github.com/embedgate/embedgate/internal/problem"
)

// A new signing key's defaults.
const (
	KeyBits = 3072
	KeyDays = 730
)

//go:embed config.yaml.tmpl
var configTemplate string

// Answers are what init asks. ClientSecret and GoodDataKey may come later.
type Answers struct {
	PublicURL, Listen, AllowDomain string
	Issuer, ClientID, ClientSecret string
	GoodDataURL, SSOProvider       string
	Embed, Target, Upstream        string
	GoodDataKey                    []byte
	Cloud                          bool
}

// Site is the files of a new gateway.
type Site struct {
	Config, SessionSecret, SigningKey, PublicKey string
	ClientSecret, GoodDataKey                    string
}

// At names the files that go beside a config file.
func At(configPath string) Site {
	beside := func(name string) string { return filepath.Join(filepath.Dir(configPath), name) }
	return Site{configPath, beside("session-secret"), beside("signing.asc"), beside("signing.pub"), beside("client-secret"), beside("gooddata-sso.pub")}
}

// ForCloud names the key pair as GoodData Cloud's.
func (s Site) ForCloud() Site {
	dir := filepath.Dir(s.Config)
	s.SigningKey, s.PublicKey = filepath.Join(dir, "jwt.pem"), filepath.Join(dir, "jwt.pub")
	return s
}

// NewJWTKey makes a key for GoodData Cloud. Its public half is a JWK, and its fingerprint the kid.
func NewJWTKey(bits int) (keygen.Pair, error) {
	private, err := cloud.GenerateKey(bits)
	if err != nil {
		return keygen.Pair{}, err
	}
	key, err := cloud.ParseKey(private)
	if err != nil {
		return keygen.Pair{}, err
	}
	return keygen.Pair{Private: private, Public: append(key.Public(), '\n'), Fingerprint: key.ID}, nil
}

// Absent returns an error if a file that is always written exists.
func (s Site) Absent() error { return Absent(s.Config, s.SessionSecret, s.SigningKey, s.PublicKey) }

// Write checks the answers and creates the files. A problem with an answer
// has the setting's key.
func (s Site) Write(a Answers) (written []File, fingerprint string, err error) {
	if u, err := url.Parse(a.PublicURL); a.Listen == "" && err == nil && u.Scheme == "http" && u.Port() != "" && origin.IsLoopback(u.Hostname()) {
		a.Listen = net.JoinHostPort("127.0.0.1", u.Port())
	}
	a.Listen = cmp.Or(a.Listen, "127.0.0.1:8080")
	var config bytes.Buffer
	// Go's quoting is also YAML's.
	if err := template.Must(template.New("").Funcs(template.FuncMap{"quote": strconv.Quote, "title": cases.Title(language.English).String}).Parse(configTemplate)).Execute(&config, a); err != nil {
		return nil, "", err
	}
	var pair keygen.Pair
	if a.Cloud {
		pair, err = NewJWTKey(KeyBits)
	} else {
		pair, err = keygen.New(keygen.Options{Name: "embedgate SSO", Bits: KeyBits, Lifetime: KeyDays * 24 * time.Hour})
	}
	if err != nil {
		return nil, "", err
	}
	if err := try(config.Bytes(), pair, a); err != nil {
		return nil, "", err
	}
	files := []File{
		{s.Config, config.Bytes(), false}, {s.SessionSecret, []byte(newSecret() + "\n"), true},
		{s.SigningKey, pair.Private, true}, {s.PublicKey, pair.Public, false},
	}
	for _, given := range []File{{s.ClientSecret, []byte(a.ClientSecret), true}, {s.GoodDataKey, a.GoodDataKey, false}} {
		// The file that was given may be the very one to write.
		existing, _ := os.ReadFile(given.Path)
		if len(given.Content) > 0 && !bytes.Equal(bytes.TrimSpace(existing), bytes.TrimSpace(given.Content)) {
			files = append(files, given)
		}
	}
	ignore := filepath.Join(filepath.Dir(s.Config), ".gitignore")
	if Absent(ignore) == nil {
		files = append(files, File{ignore, []byte(gitignore), false})
	}
	return files, pair.Fingerprint, Create(files...)
}

const gitignore = `# Keys, secrets and state stay out of version control.
*-secret
*-password
*.asc
*.pem
*.key
*.pfx
*.db
/acme/
`

func newSecret() string { return rand.Text() + rand.Text() }

// try loads the config from a scratch folder, with the secrets in variables.
func try(config []byte, pair keygen.Pair, a Answers) error {
	dir, err := os.MkdirTemp("", "embedgate-init-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	scratch := At(filepath.Join(dir, "config.yaml"))
	if a.Cloud {
		scratch = scratch.ForCloud()
	}
	if err := Create(File{scratch.Config, config, false}, File{scratch.GoodDataKey, a.GoodDataKey, false}, File{scratch.SigningKey, pair.Private, true}); err != nil {
		return err
	}
	_, err = bundle.Load(scratch.Config, []string{
		"EMBEDGATE_SESSION_SECRET=" + newSecret(),
		"EMBEDGATE_OIDC_CLIENT_SECRET=" + cmp.Or(a.ClientSecret, newSecret()),
	})
	problems := slices.DeleteFunc(problem.All(err), func(p *problem.Problem) bool {
		return p.Key == "gooddata.public_key_file" && a.GoodDataKey == nil
	})
	for _, p := range problems {
		p.File, p.Line = "", 0
	}
	return problems.Err()
}
