package config

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"
	ctyjson "github.com/zclconf/go-cty/cty/json"

	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// settings is a settings block, evaluated but not yet checked against a connector.
type settings struct {
	// at is the block's first line, or the target's if there is no block.
	at     hcl.Range
	values map[string]cty.Value
	// places holds the lines of the keys, nested ones as "outer.inner".
	places map[string]hcl.Range
	// problems holds what Load has reported about this block.
	problems Problems
	// misspelled is set if the block was written as a key, or under a wrong name.
	misspelled bool
	// outside names the keys and blocks of the target itself.
	outside []string
}

func (b *block) connectorSettings() settings {
	s := settings{at: b.at, places: map[string]hcl.Range{}}
	if inner := b.only("settings"); inner != nil {
		before := len(b.problems)
		s.at = inner.DefRange()
		s.values = b.object(inner.Body, "", s.places)
		s.problems = slices.Clone(b.problems[before:])
	}
	for _, unknownItem := range b.unknownItems() {
		if s.values == nil && mapping.Suggest(unknownItem.name, b.known()) == "settings" {
			s.problems, s.misspelled = append(s.problems, unknownItem.problem), true
		}
	}
	s.outside = b.known()
	return s
}

// object evaluates a body whose keys are not known. Nested blocks become
// objects, with their labels as further keys.
func (l *loader) object(body *hclsyntax.Body, prefix string, places map[string]hcl.Range) map[string]cty.Value {
	values := map[string]cty.Value{}
	for name, attribute := range body.Attributes {
		places[prefix+name] = attribute.NameRange
		if prefix == "" {
			values[name] = l.evaluateKeepingDigits(attribute.Expr)
		} else {
			values[name] = l.evaluate(attribute.Expr)
		}
	}
	var paths [][]string
	for _, inner := range body.Blocks {
		path := append([]string{inner.Type}, inner.Labels...)
		dotted := prefix + strings.Join(path, ".")
		overlaps := func(other []string) bool {
			shared := min(len(path), len(other))
			return slices.Equal(path[:shared], other[:shared])
		}
		if body.Attributes[inner.Type] != nil || slices.ContainsFunc(paths, overlaps) {
			l.fail(inner.DefRange(), "Merge the two.", "the setting %s is there twice", dotted)
			continue
		}
		paths = append(paths, path)
		if _, placed := places[prefix+inner.Type]; !placed {
			places[prefix+inner.Type] = inner.DefRange()
		}
		places[dotted] = inner.DefRange()
		insert(values, path, cty.ObjectVal(l.object(inner.Body, dotted+".", places)))
	}
	return values
}

func insert(values map[string]cty.Value, path []string, value cty.Value) {
	if len(path) > 1 {
		inner := map[string]cty.Value{}
		if existing, ok := values[path[0]]; ok {
			maps.Copy(inner, existing.AsValueMap())
		}
		insert(inner, path[1:], value)
		value = cty.ObjectVal(inner)
	}
	values[path[0]] = value
}

// Settings checks the target's settings block against what its connector
// declares, and fills in the defaults. A duration is given without days, so that
// a plugin can read it with time.ParseDuration.
//
// The diagnostics repeat those of Load that concern the block, so the values
// are complete whenever there are none. Problems.Err shows each only once.
func (t Target) Settings(declared []plugins.Setting) (map[string]plugins.Value, hcl.Diagnostics) {
	return t.settings.check(fmt.Sprintf("target %q", t.Name), t.Connector, declared)
}

func (s settings) check(title, connector string, declared []plugins.Setting) (map[string]plugins.Value, hcl.Diagnostics) {
	diags := hcl.Diagnostics(slices.Clone(s.problems))
	values, names := map[string]plugins.Value{}, make([]string, len(declared))
	for i, setting := range declared {
		names[i] = setting.Name
		given, isGiven := s.values[setting.Name]
		switch {
		case isGiven && !given.IsWhollyKnown():
		case isGiven && !given.IsNull():
			value, invalid := settingValue(setting, given)
			if invalid == nil && setting.Required && value.IsZero() {
				invalid = &valueError{"is empty", setting.Help}
			}
			if invalid != nil {
				diags = append(diags, invalid.at(s.places[setting.Name], "the setting "+setting.Name))
				continue
			}
			values[setting.Name] = value
		case !setting.Default.IsZero():
			values[setting.Name] = setting.Default
		case setting.Required && !s.misspelled:
			diags = append(diags, problem(s.at, setting.Help, "%s needs the setting %s", title, setting.Name))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.values)) {
		if slices.Contains(names, name) {
			continue
		}
		advice := mapping.Advise(name, names)
		if slices.Contains(s.outside, name) {
			advice = "Move it out of the settings block."
		}
		diags = append(diags, problem(s.places[name], advice, "the %s connector has no setting %q", connector, name))
	}
	return values, diags
}

// SettingProblem gives a connector's error the line of the setting, or else of the block.
func (t Target) SettingProblem(objection *plugins.SettingError) *hcl.Diagnostic {
	return t.settings.problem(objection)
}

func (s settings) problem(objection *plugins.SettingError) *hcl.Diagnostic {
	at := s.at
	for name := objection.Setting; name != ""; name = name[:max(strings.LastIndexAny(name, ".["), 0)] {
		if place, ok := s.places[name]; ok {
			at = place
			break
		}
	}
	if objection.Setting == "" {
		return problem(at, "", "%s", objection.Problem)
	}
	return problem(at, "", "%s", objection.Error())
}

func settingValue(setting plugins.Setting, given cty.Value) (plugins.Value, *valueError) {
	switch setting.Type {
	case plugins.ListSetting:
		return listSetting(given)
	case plugins.ObjectSetting:
		if given.Type().IsPrimitiveType() {
			return plugins.Value{}, &valueError{"must be an object or a block", setting.Help}
		}
		return jsonSetting(ctyjson.SimpleJSONValue{Value: given})
	}
	text, invalid := asText(given)
	if invalid != nil {
		return plugins.Value{}, invalid
	}
	switch setting.Type {
	case plugins.BoolSetting:
		truth, invalid := parseBool(text)
		return plugins.Bool(truth), invalid
	case plugins.IntSetting:
		number, err := strconv.Atoi(text)
		if err != nil {
			return plugins.Value{}, &valueError{summary: "must be a whole number"}
		}
		return jsonSetting(number)
	case plugins.DurationSetting:
		duration, invalid := parseDuration(text)
		if strings.Contains(text, "d") {
			text = duration.String()
		}
		return plugins.Text(text), invalid
	}
	if len(setting.OneOf) > 0 && text != "" {
		text, invalid = oneOf(setting.OneOf...)(text)
	}
	return plugins.Text(text), invalid
}

func listSetting(given cty.Value) (plugins.Value, *valueError) {
	notList := &valueError{"must be a list of texts", `Write it as ["one", "two"].`}
	if t := given.Type(); !t.IsTupleType() && !t.IsListType() {
		return plugins.Value{}, notList
	}
	var texts []string
	for _, element := range given.Elements() {
		text, invalid := asText(element)
		if invalid != nil {
			return plugins.Value{}, notList
		}
		texts = append(texts, text)
	}
	return jsonSetting(texts)
}

func jsonSetting(data any) (plugins.Value, *valueError) {
	value, err := plugins.ValueOf(data)
	if err != nil {
		return plugins.Value{}, &valueError{summary: "holds a value that JSON cannot express"}
	}
	return value, nil
}
