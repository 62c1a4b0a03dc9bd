package config

import (
	"errors"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/caarlos0/env/v10"

	"github.com/embedgate/embedgate/internal/problem"
)

const envPrefix = "EMBEDGATE_"

var envParsers = map[reflect.Type]env.ParserFunc{
	reflect.TypeFor[time.Duration](): func(s string) (any, error) { return parseDuration(s) },
	reflect.TypeFor[bool]():          func(s string) (any, error) { return parseBool(s) },
	reflect.TypeFor[int]():           func(s string) (any, error) { return parseInt(s) },
	reflect.TypeFor[Text]():          func(s string) (any, error) { return Text{"": s}, nil },
}

// variableFor returns the environment variable that overrides a setting.
func variableFor(key string) string {
	return envPrefix + strings.ToUpper(strings.ReplaceAll(key, ".", "_"))
}

// applyEnvironment lets EMBEDGATE_OIDC_CLIENT_ID override oidc.client_id, and so
// on. A list is separated by commas. An empty variable counts as unset.
func (c *Config) applyEnvironment(environ []string) {
	keys, vars := map[string]string{}, env.ToMap(environ)
	eachSetting("", reflect.ValueOf(c).Elem(), func(key string, v reflect.Value, tag reflect.StructTag) {
		if name := variableFor(key); isAllowedZero(strings.TrimSpace(vars[name]), tag) {
			v.SetZero()
			delete(vars, name)
		} else if envParsers[v.Type()] != nil || v.Kind() != reflect.Map && (v.Kind() != reflect.Slice || v.Type().Elem().Kind() == reflect.String) {
			keys[variableFor(key)] = key
		}
	})
	for _, name := range slices.Sorted(maps.Keys(vars)) {
		// A Windows env file leaves a carriage return on each value.
		key, value := keys[name], strings.TrimRight(vars[name], "\r\n")
		if !strings.HasPrefix(name, envPrefix) || value == "" {
			continue
		}
		if key == "" {
			// Only a near miss is worth a word: Kubernetes sets EMBEDGATE_PORT and others.
			if meant := problem.Closest(name, slices.Collect(maps.Keys(keys))); meant != "" {
				c.Warn("", problem.New("this variable is not a setting").At(name, 0).Fix("did you mean %s?", meant))
			}
			continue
		}
		c.source.vars[key] = name
		// One variable at a time, so that an error has an owner. The yaml tags name the fields.
		err := env.ParseWithOptions(c, env.Options{
			TagName: "yaml", FuncMap: envParsers,
			Environment: map[string]string{strings.ToLower(strings.TrimPrefix(name, envPrefix)): value},
		})
		var all env.AggregateError
		var one env.ParseError
		if errors.As(err, &all) && errors.As(all.Errors[0], &one) {
			err = one.Err
		}
		c.Report(key, err)
	}
	eachSetting("", reflect.ValueOf(c).Elem(), func(key string, v reflect.Value, _ reflect.StructTag) {
		if list, ok := v.Interface().([]string); ok && c.source.vars[key] != "" {
			for i := range list {
				list[i], c.source.vars[index(key, i)] = strings.TrimSpace(list[i]), c.source.vars[key]
			}
		}
	})
}
