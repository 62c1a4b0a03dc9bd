package gateway

import (
	"iter"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/gateway/internal/web"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/gooddata"
	"github.com/embedgate/embedgate/internal/origin"
)

var paramsTooLong = web.Failure{Status: 414, Cause: "params_too_long", Advice: web.TellIT}

var percentEscape = regexp.MustCompile(`%[0-9A-Fa-f]{2}`)

// formFields reads a query or a form as a browser does: url.ParseQuery would drop a value with a ; or a stray % in it.
func formFields(encoded string) iter.Seq2[string, string] {
	decode := func(text string) string {
		return percentEscape.ReplaceAllStringFunc(strings.ReplaceAll(text, "+", " "), func(escape string) string {
			decoded, _ := url.PathUnescape(escape)
			return decoded
		})
	}
	return func(yield func(name, value string) bool) {
		for pair := range strings.SplitSeq(encoded, "&") {
			if name, value, _ := strings.Cut(pair, "="); name != "" && !yield(decode(name), decode(value)) {
				return
			}
		}
	}
}

// pageParams returns a query without the gateway's own parameters.
func pageParams(rawQuery string) url.Values {
	params := url.Values{}
	for name, value := range formFields(rawQuery) {
		if !slices.Contains(config.OwnParams, name) {
			params.Add(name, value)
		}
	}
	return params
}

// targetFor returns an embed's target with the parameters that it lists, and the names of the others.
func targetFor(e config.Embed, params url.Values) (target string, ignored []string) {
	target = e.Target
	for _, name := range slices.Sorted(maps.Keys(params)) {
		if !slices.Contains(e.Params, name) {
			ignored = append(ignored, name)
			continue
		}
		for _, value := range params[name] {
			if len(target) <= origin.MaxTarget {
				target = gooddata.WithParam(target, name, value)
			}
		}
	}
	return target, ignored
}

// paramsFor returns params without those that are only for a portal page's other embeds.
// One that none of them lists stays, so that the frame says so in the console.
func (h *handler) paramsFor(embed string, onPage []string, params url.Values) url.Values {
	params = maps.Clone(params)
	maps.DeleteFunc(params, func(param string, _ []string) bool {
		lists := func(embed string) bool { return slices.Contains(h.Config.Embeds[embed].Params, param) }
		return !lists(embed) && slices.ContainsFunc(onPage, lists)
	})
	return params
}
