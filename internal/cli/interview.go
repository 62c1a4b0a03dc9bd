package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"html"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/origin"
	"github.com/embedgate/embedgate/internal/problem"
)

// question is one of init's flags, and its prompt.
type question struct {
	flag, setting, text string
	answer              *string
	required            bool
	// understand turns what people type or paste into what the setting takes.
	understand func(string) string
	// check lets a prompt ask again at once. All answers are checked together later.
	check func(string) error
}

var platformQuestions = []string{"sso-provider", "gooddata-key"}

func isSecureURL(s string) error {
	_, err := origin.ParseSecure(s)
	return err
}

func withScheme(scheme string) func(string) string {
	return func(address string) string {
		if !strings.Contains(address, "://") && strings.ContainsAny(address, ".:") {
			return scheme + "://" + address
		}
		return address
	}
}

// hostOnly is for a page of GoodData's, pasted where its address was asked for.
func hostOnly(address string) string {
	if host, _ := origin.Split(withScheme("https")(address), ""); host != nil && host.Host != "" {
		return host.String()
	}
	return address
}

func issuerOf(address string) string {
	return withScheme("https")(strings.TrimSuffix(address, "/.well-known/openid-configuration"))
}

var iframeSource = regexp.MustCompile(`(?is)<iframe\b.*?\ssrc\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))`)

func sourceOf(pasted string) string {
	if match := iframeSource.FindStringSubmatch(pasted); match != nil {
		return html.UnescapeString(strings.Join(match[1:], ""))
	}
	return pasted
}

// underHome does what a shell would have done with ~.
func underHome(path string) string {
	if home, err := os.UserHomeDir(); err == nil && (strings.HasPrefix(path, "~/") || strings.HasPrefix(path, `~\`)) {
		return filepath.Join(home, path[2:])
	}
	return path
}

// tidy drops the spaces and quotes that come with a pasted answer.
func (q question) tidy(answer string) string {
	answer = strings.TrimSpace(answer)
	if len(answer) > 1 && answer[0] == answer[len(answer)-1] && strings.ContainsAny(answer[:1], `"'`) {
		answer = answer[1 : len(answer)-1]
	}
	if q.understand != nil && answer != "" {
		return q.understand(answer)
	}
	return answer
}

// interview asks nothing if the flags gave all that is required.
func interview(ctx context.Context, questions []question, applies func(question) bool, clientSecret *string) (asked bool, err error) {
	var missing []string
	for _, q := range questions {
		*q.answer = q.tidy(*q.answer)
	}
	for _, q := range questions {
		if q.required && *q.answer == "" && applies(q) {
			missing = append(missing, "--"+q.flag)
		}
	}
	if len(missing) == 0 {
		return false, nil
	}
	if !isTerminal(os.Stdin) {
		return false, wrongUsage("without a terminal to ask at, init needs %s", strings.Join(missing, ", "))
	}
	for _, q := range questions {
		if !applies(q) {
			continue
		}
		if err := q.put(ctx); err != nil {
			return true, err
		}
		if q.flag == "client-id" && *clientSecret == "" {
			if *clientSecret, err = askForSecret(ctx); err != nil {
				return true, err
			}
		}
	}
	return true, nil
}

func askForSecret(ctx context.Context) (string, error) {
	answer, err := ask(ctx, "Its client secret [later]", true)
	return strings.TrimSpace(answer), err
}

func (q question) put(ctx context.Context) error {
	prompt := q.text
	if !q.required || *q.answer != "" {
		prompt += " [" + cmp.Or(*q.answer, "skip") + "]"
	}
	for {
		answer, err := ask(ctx, prompt, false)
		if err != nil {
			return err
		}
		answer = cmp.Or(q.tidy(answer), *q.answer)
		if q.check != nil && answer != "" {
			err = q.check(answer)
		}
		if err != nil {
			fmt.Fprintln(os.Stderr, err)
		} else if answer != "" || !q.required {
			*q.answer = answer
			return nil
		}
	}
}

// questionFor returns the one whose answer has a problem, or -1.
func questionFor(p *problem.Problem, questions []question) int {
	return slices.IndexFunc(questions, func(q question) bool {
		if errors.Is(p, config.ErrOpenIssuer) {
			return q.flag == "allow-domain"
		}
		return strings.HasPrefix(p.Key, q.setting)
	})
}

// askAgain asks for the answers that the problems are with, and keeps all others. It returns the problems if one is not an answer's.
func askAgain(ctx context.Context, problems problem.List, questions []question, clientSecret *string) (err error) {
	for _, p := range problems {
		i := questionFor(p, questions)
		if i < 0 && !strings.HasPrefix(p.Key, "oidc.client_secret") {
			return problems
		}
		fmt.Fprintln(os.Stderr, &problem.Problem{Message: p.Message, Hint: p.Hint})
		if i < 0 {
			*clientSecret, err = askForSecret(ctx)
		} else {
			*questions[i].answer = ""
			q := questions[i]
			q.required = q.required || q.flag == "gooddata-url"
			err = q.put(ctx)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// byFlag names the flag behind each problem, since there is no file yet.
func byFlag(err error, questions []question) error {
	problems := problem.All(err)
	for _, p := range problems {
		if i := questionFor(p, questions); i >= 0 {
			p.Key = "--" + questions[i].flag
		}
		if errors.Is(p, config.ErrOpenIssuer) {
			p.Hint = "say who may, with --allow-domain"
		}
	}
	return problems
}
