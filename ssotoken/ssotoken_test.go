package ssotoken_test

import (
	"bytes"
	"crypto"
	"crypto/rsa"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp"
	"pgregory.net/rapid"

	"github.com/embedgate/embedgate/internal/demo/simulator"
	. "github.com/embedgate/embedgate/internal/test/testenv"
	"github.com/embedgate/embedgate/ssotoken"
)

const (
	host   = "http://127.0.0.1" // requests go straight to the simulator's handler
	ada    = "ada@example.com"
	target = "/dashboard.html?label.region=A%26B+C#project=/gdc/projects/W&dashboard=/gdc/md/W/obj/7"
)

func newMinter(ours, theirs []byte, now func() time.Time) *ssotoken.Minter {
	return Must(ssotoken.New(ssotoken.Options{
		URL: host, Provider: "example.com", Now: now,
		SigningKey: Must(ssotoken.ParseSigningKey(ours, nil)), PublicKey: Must(ssotoken.ParsePublicKey(theirs)),
	}))
}

func defaultMinter(now func() time.Time) *ssotoken.Minter {
	return newMinter(OurKey().Private, GoodDataKey().Public, now)
}

func newSimulator(t testing.TB, now func() time.Time) *simulator.Simulator {
	sim := Must(simulator.New(simulator.Options{Key: GoodDataKey().Private, Now: now, AllowGET: true}))
	Check(t, sim.AddProvider("example.com", OurKey().Public))
	sim.AddUser(simulator.User{Login: ada, Provider: "example.com"})
	return sim
}

func logIn(sim *simulator.Simulator, method, address, contentType, body string) simulator.Login {
	r := httptest.NewRequest(method, address, strings.NewReader(body))
	r.Header = http.Header{"Content-Type": {contentType}, "User-Agent": {"test/1"}}
	sim.ServeHTTP(httptest.NewRecorder(), r)
	logins := sim.Logins()
	return logins[len(logins)-1]
}

func postForm(sim *simulator.Simulator, token ssotoken.Token) simulator.Login {
	return logIn(sim, "POST", token.Action(), "application/x-www-form-urlencoded", Must(token.Form(target)).Encode())
}

func TestEachLoginFormIsAccepted(t *testing.T) {
	sim := newSimulator(t, nil)
	token := Must(defaultMinter(nil).Mint(ada, time.Hour))
	link := Must(token.URL(host + target))
	if _, query, _ := strings.Cut(link, "?"); strings.ContainsAny(query, "#+ \n/?") {
		t.Errorf("the link has a raw character: %s", link)
	}
	for name, got := range map[string]simulator.Login{
		"form": postForm(sim, token),
		"JSON": logIn(sim, "POST", token.Action(), "application/json", string(Must(token.JSON(target)))),
		"URL":  logIn(sim, "GET", link, "", ""),
	} {
		if got.Refusal != "" || got.Email != ada || got.Target != target {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestEveryValidityIsAcceptedThroughoutTheLoginWindow(t *testing.T) {
	Seed(t)
	minted := time.Now()
	var arrives time.Time
	minter := defaultMinter(func() time.Time { return minted })
	sim := newSimulator(t, func() time.Time { return arrives })
	rapid.Check(t, func(t *rapid.T) {
		validity := time.Duration(rapid.OneOf(
			rapid.Int64Range(600, 900), rapid.Int64Range(600, 129600), rapid.Int64Range(129300, 129600),
		).Draw(t, "seconds")) * time.Second
		token := Must(minter.Mint(ada, validity))
		c := token.Claims
		if drift := time.Unix(c.Validity, 0).Sub(minted.Add(validity)).Abs(); drift > 121*time.Second {
			t.Fatalf("validity moved by %s", drift)
		}
		for at, accepted := range map[int64]bool{c.NotBefore - 1: false, c.NotBefore: true, c.NotOnOrAfter - 1: true, c.NotOnOrAfter: false} {
			arrives = time.Unix(at, 0)
			if got := postForm(sim, token); (got.Refusal == "") != accepted {
				t.Fatalf("at %+d s: got %+v, want accepted = %t", at-minted.Unix(), got, accepted)
			}
		}
	})
}

func TestMintRefuses(t *testing.T) {
	minter := defaultMinter(nil)
	for _, validity := range []time.Duration{-time.Hour, 0, 10*time.Minute - 1, 36*time.Hour + 1} {
		_, err := minter.Mint(ada, validity)
		WantError(t, err, "10m to 36h")
	}
	for _, email := range []string{"", "ada", "a@b@c", "ada@", " ada@example.com", "Ada <ada@example.com>", "\u212Aay@example.com", "a\n@example.com"} {
		_, err := minter.Mint(email, time.Hour)
		WantError(t, err, "GoodData login")
	}
}

func TestPrintingRevealsNoSecret(t *testing.T) {
	token := Must(defaultMinter(nil).Mint(ada, time.Hour))
	var out bytes.Buffer
	fmt.Fprintf(&out, "%v %+v %#v", token, token, token)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("x", "token", token)
	slog.New(slog.NewTextHandler(&out, nil)).Info("x", "token", token)
	if strings.Contains(out.String(), "PGP MESSAGE") || !strings.Contains(out.String(), ada) {
		t.Errorf("got %s", &out)
	}
}

func TestParseTarget(t *testing.T) {
	const gooddata = "https://analytics.example.com"
	for in, want := range map[string]string{
		target:                                   target,
		"  " + gooddata + target + "\n":          target,
		"HTTPS://Analytics.Example.com:443/a#/b": "/a#/b",
		gooddata + "#s=/gdc/projects/W":          "/#s=/gdc/projects/W",
		"/a?next=https://x.example/":             "/a?next=https://x.example/",

		"": "", "dashboard.html": "", "//other.example/": "", `/\other.example`: "", "/\t/other.example": "",
		"https://other.example/a": "", "http://analytics.example.com/a": "", "javascript:alert(1)": "",
		gooddata + ".other.example/": "", gooddata + "@other.example/": "", gooddata + "//other.example": "",
		"https://user@analytics.example.com/": "", gooddata + "/gdc/account/customerlogin?sessionId=x": "",
	} {
		if got, err := ssotoken.ParseTarget(gooddata, in); got != want || (err == nil) != (want != "") {
			t.Errorf("%q: got %q, %v; want %q", in, got, err, want)
		}
	}
}

func FuzzParseTarget(f *testing.F) {
	for _, seed := range []string{target, host + target, "//x", `/\x`, "http://127.0.0.1@x/", "/\t/x"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, in string) {
		got, err := ssotoken.ParseTarget(host, in)
		if err != nil {
			return
		}
		// A browser drops tabs and line breaks, and reads a backslash as a slash.
		read := strings.NewReplacer("\t", "", "\n", "", "\r", "", `\`, "/").Replace(got)
		if u, err := url.Parse(read); !strings.HasPrefix(read, "/") || strings.HasPrefix(read, "//") || err == nil && u.Host != "" {
			t.Fatalf("%q gave %q, which leaves the host", in, got)
		}
		if again, err := ssotoken.ParseTarget(host, got); again != got {
			t.Fatalf("%q is not stable: %q, %v", got, again, err)
		}
	})
}

// BenchmarkMint compares a token with the RSA signature that it cannot do without.
func BenchmarkMint(b *testing.B) {
	minter := defaultMinter(nil)
	key := Must(openpgp.ReadArmoredKeyRing(bytes.NewReader(OurKey().Private)))[0].PrivateKey.PrivateKey.(*rsa.PrivateKey)
	for name, op := range map[string]func(){
		"signature": func() { Must(rsa.SignPKCS1v15(nil, key, crypto.SHA256, make([]byte, 32))) },
		"token":     func() { Must(minter.Mint(ada, time.Hour)) },
	} {
		b.Run(name, func(b *testing.B) {
			b.RunParallel(func(pb *testing.PB) {
				for pb.Next() {
					op()
				}
			})
		})
	}
}
