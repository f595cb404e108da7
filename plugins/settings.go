package plugins

import (
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/duration"
)

// Setting declares one key of a target's settings block.
type Setting struct {
	Name string
	// Type is [TextSetting] unless set.
	Type SettingType
	// Help is one sentence for the admin.
	Help     string
	Required bool
	// Secret keeps the value out of every log and error.
	Secret bool
	// Default is used when the config has no value.
	Default Value
	// OneOf, if set, holds the values that a text setting may have.
	OneOf []string
	// Added marks a setting that earlier versions of the connector lacked. While a config leaves it
	// alone, the upgrade is no change of settings, and so the bridge need not look at every user again.
	Added bool
}

// SettingType is the kind of value that a setting takes.
type SettingType int

// The setting types.
const (
	TextSetting SettingType = iota
	BoolSetting
	IntSetting
	// DurationSetting is text such as "30s" or "5m".
	DurationSetting
	// ListSetting is a list of texts.
	ListSetting
	// ObjectSetting is any structure, written as an object or as nested
	// blocks. Read it with [Value.Decode].
	ObjectSetting
)

// Settings holds a target's settings by name. Open gets them checked against
// their declarations, with defaults applied. A getter returns the zero value
// for a setting that has no value.
type Settings map[string]Value

// Value returns a setting of any type.
func (s Settings) Value(name string) Value { return s[name] }

// Text returns a [TextSetting].
func (s Settings) Text(name string) string { return s[name].String() }

// Bool returns a [BoolSetting].
func (s Settings) Bool(name string) bool { return strings.EqualFold(s.Text(name), "true") }

// Int returns an [IntSetting].
func (s Settings) Int(name string) int {
	n, _ := strconv.Atoi(s.Text(name)) // checked before Open
	return n
}

// Duration returns a [DurationSetting].
func (s Settings) Duration(name string) time.Duration {
	d, _ := duration.Parse(s.Text(name)) // checked before Open
	return d
}

// List returns a [ListSetting].
func (s Settings) List(name string) []string { return s[name].Strings() }

// resolveSettings applies defaults, and reports every setting that is missing,
// unknown or of the wrong type.
func resolveSettings(declared []Setting, given Settings) (Settings, error) {
	resolved := make(Settings, len(declared))
	var problems []error
	for _, setting := range declared {
		value := given[setting.Name]
		if value.IsZero() {
			value = setting.Default
		}
		resolved[setting.Name] = value
		if problem := setting.problemWith(value); problem != "" {
			problems = append(problems, &SettingError{Setting: setting.Name, Problem: problem})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if _, known := resolved[name]; !known {
			problems = append(problems, &SettingError{Setting: name, Problem: "is not a setting of this connector"})
		}
	}
	return resolved, errors.Join(problems...)
}

// problemWith never quotes the value, which may be a misplaced secret. Booleans and
// numbers may be text, because env() returns text.
func (s Setting) problemWith(value Value) string {
	if value.IsZero() {
		if s.Required {
			return "is required"
		}
		return ""
	}
	text := value.String()
	switch s.Type {
	case TextSetting:
		if value.isStructure() {
			return "must be text"
		}
		if len(s.OneOf) > 0 && !slices.Contains(s.OneOf, text) {
			return `must be one of "` + strings.Join(s.OneOf, `", "`) + `"`
		}
	case BoolSetting:
		if !strings.EqualFold(text, "true") && !strings.EqualFold(text, "false") {
			return "must be true or false"
		}
	case IntSetting:
		if _, err := strconv.Atoi(text); err != nil {
			return "must be a whole number"
		}
	case DurationSetting:
		if _, ok := duration.Parse(text); !ok {
			return `must be a duration such as "30s" or "5m"`
		}
	case ListSetting:
		var list []Value
		if value.isStructure() && (value.Decode(&list) != nil || slices.ContainsFunc(list, Value.isStructure)) {
			return "must be a list of texts"
		}
	case ObjectSetting:
	}
	return ""
}

func (v Value) isStructure() bool {
	return v.isJSON && (v.data[0] == '[' || v.data[0] == '{')
}
