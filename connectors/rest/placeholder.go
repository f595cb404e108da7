package rest

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// The placeholders that are not attributes. Their names have a dot, and attribute names do not.
const (
	accountID    = "account.id"
	accountIDs   = "account.ids"
	accountName  = "account.name"
	accountRoles = "account.roles"
	roleID       = "role.id"
	roleName     = "role.name"
	createKey    = "create.key"
	userPassword = "user.password"
	pageNumber   = "page.number"
	pageOffset   = "page.offset"
	pageCursor   = "page.cursor"
	pageLastID   = "page.last_id"
	secretPrefix = "secret."
)

// placeholder is {name} or {name:format}.
type placeholder struct{ name, format string }

func (p placeholder) String() string {
	return "{" + strings.TrimSuffix(p.name+":"+p.format, ":") + "}"
}

func (p placeholder) isAttribute() bool { return !strings.Contains(p.name, ".") }

// isTrusted reports whether the value comes from neither a user nor the app.
func (p placeholder) isTrusted() bool {
	return p.name == createKey || p.name == pageNumber || p.name == pageOffset || p.isSecret()
}

func (p placeholder) isSecret() bool { return strings.HasPrefix(p.name, secretPrefix) }

var (
	// A name in double braces stands for itself in single ones.
	placeholderPattern = regexp.MustCompile(`\{(\{[A-Za-z_][\w.:-]*\})\}|\{([A-Za-z_][\w.-]*)(?::(\w+))?\}`)
	plainPattern       = regexp.MustCompile(`^[\pL\pM\pN@._+-]*$`)
	numberPattern      = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+)?$`)
)

// formats turn a value into what the app expects. Each makes it safe inside other text.
var formats = map[string]func(plugins.Value) (any, error){
	"":       func(v plugins.Value) (any, error) { return v.Any(), nil },
	"number": asNumber,
	"json": func(v plugins.Value) (any, error) {
		var out strings.Builder
		encoder := json.NewEncoder(&out)
		encoder.SetEscapeHTML(false)
		err := encoder.Encode(v.Any())
		return strings.TrimSpace(out.String()), err
	},
	"odata":  func(v plugins.Value) (any, error) { return "'" + strings.ReplaceAll(v.String(), "'", "''") + "'", nil },
	"plain":  func(v plugins.Value) (any, error) { return joinPlain(v.String()) },
	"commas": func(v plugins.Value) (any, error) { return joinPlain(v.Strings()...) },
}

func joinPlain(texts ...string) (string, error) {
	for _, text := range texts {
		if !plainPattern.MatchString(text) {
			return "", fmt.Errorf("it takes only letters, digits and @._+-, which %q is not", text)
		}
	}
	return strings.Join(texts, ","), nil
}

func asNumber(v plugins.Value) (any, error) {
	if _, isList := v.Any().([]any); !isList {
		if !numberPattern.MatchString(v.String()) {
			return nil, fmt.Errorf("%q is not a number", v)
		}
		return json.Number(v.String()), nil
	}
	var numbers []any
	for _, element := range v.Strings() {
		number, err := asNumber(plugins.Text(element))
		if err != nil {
			return nil, err
		}
		numbers = append(numbers, number)
	}
	return numbers, nil
}

func (p placeholder) formatted(v plugins.Value) (any, error) {
	value, err := formats[p.format](v)
	if err != nil {
		return nil, plugins.Errorf(plugins.Rejected, "%s cannot be filled in: %w", p, err)
	}
	return value, nil
}

// text is a string with placeholders. Literals and slots alternate, starting and ending with a literal.
type text struct {
	literals []string
	slots    []placeholder
}

func parseText(source string) (text, error) {
	t, done := text{literals: []string{""}}, 0
	for _, at := range placeholderPattern.FindAllStringIndex(source, -1) {
		match := placeholderPattern.FindStringSubmatch(source[at[0]:at[1]])
		t.literals[len(t.slots)] += source[done:at[0]] + match[1]
		done = at[1]
		if match[1] != "" {
			continue
		}
		if formats[match[3]] == nil {
			return text{}, fmt.Errorf("%s has an unknown format; there are number, json, odata, plain and commas", match[0])
		}
		t.literals, t.slots = append(t.literals, ""), append(t.slots, placeholder{match[2], match[3]})
	}
	t.literals[len(t.slots)] += source[done:]
	return t, nil
}

// isSinglePlaceholder reports whether the text is one placeholder and nothing else.
func (t text) isSinglePlaceholder() bool {
	return len(t.slots) == 1 && t.literals[0]+t.literals[1] == ""
}

// join fills in the placeholders, passing each value through escape. None may be empty.
func (t text) join(values plugins.Attributes, escape func(string) string) (string, error) {
	var out strings.Builder
	for i, p := range t.slots {
		if values[p.name].IsZero() {
			return "", missingValueError(p)
		}
		value, err := p.formatted(values[p.name])
		if err != nil {
			return "", err
		}
		out.WriteString(t.literals[i] + escape(textOf(value)))
	}
	return out.String() + t.literals[len(t.slots)], nil
}

// missingValueError keeps a request such as DELETE /users/ from ever being sent.
func missingValueError(p placeholder) error {
	return plugins.Errorf(plugins.Rejected, "the request needs %s, which has no value", p)
}

func injectionError(p placeholder) error {
	return fmt.Errorf("%s stands inside other text, whose meaning its value could change; let it stand alone, or write {%[2]s:json} or {%[2]s:odata} to have it quoted, or {%[2]s:plain} to allow simple values only", p, p.name)
}

func textOf(data any) string { return field{}.valueIn(data).String() }
