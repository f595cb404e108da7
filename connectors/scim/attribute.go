package scim

import (
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

// vendorURN wraps a user for paths that the RFC's schema lacks, such as a vendor's
// top-level "role". It is never sent.
const vendorURN = "urn:scimbridge:vendor:User"

const managerPath = scim.EnterpriseURN + ":manager"

// reserved says why an attribute cannot be mapped.
var reserved = map[string]string{
	"id":       "the app chooses it",
	"meta":     "the app keeps it",
	"schemas":  "it follows from the other attributes",
	"active":   "it follows the user's state, on_deactivate and on_delete",
	"groups":   "memberships follow the groups block",
	"password": "set forward_password = true on the target instead",
}

// A path is a SCIM path into a user.
type path struct {
	parsed scim.Path
	vendor bool
	text   string
}

func parsePath(text string) (path, error) {
	parsed, err := scim.User.ParsePath(text)
	if err == nil {
		return path{parsed: parsed, text: parsed.String()}, nil
	}
	text = strings.TrimPrefix(text, scim.UserURN+":")
	if !strings.HasPrefix(strings.ToLower(text), "urn:") {
		if parsed, vendorErr := scim.User.ParsePath(vendorURN + ":" + text); vendorErr == nil && text != "" {
			return path{parsed: parsed, vendor: true, text: strings.TrimPrefix(parsed.String(), vendorURN+":")}, nil
		}
	}
	return path{}, err
}

func (p path) String() string { return p.text }

func (p path) root(user document) document {
	if p.vendor {
		return document{vendorURN: map[string]any(user)}
	}
	return user
}

func (p path) get(user document) []any { return p.parsed.Get(p.root(user)) }

// An attribute is a mapped name with its value.
type attribute struct {
	path
	name  string
	value plugins.Value
	// entry is the part of the path up to its filter's end, if it has a filter.
	// list is the part before that filter.
	entry, list *path
	// reference is the manager, if the path is the manager's id. It is written whole: some
	// servers take no path into it, and the old manager's name and address must not stay.
	reference *path
	// optional is set for an attribute of the default mapping that a user can do without.
	optional bool
	// orUntyped is set if a sole primary entry without a type counts as the one of type work.
	orUntyped bool
	// previous is the value that the bridge last applied, in an update.
	previous plugins.Value
	// folded is the path in lower case.
	folded string
}

// parseAttribute caches each parsed name. Names come from the config, so the cache stays small.
func (p *profile) parseAttribute(name string, value plugins.Value) (attribute, error) {
	known, ok := p.parsed.Load(name)
	if !ok {
		a, err := p.parseName(name)
		if err != nil {
			return a, err
		}
		known, _ = p.parsed.LoadOrStore(name, a)
	}
	a := known.(attribute)
	a.value = value
	return a, nil
}

func (p *profile) parseName(name string) (attribute, error) {
	parsed, err := parsePath(p.extension.pathOf(name))
	if err != nil {
		return attribute{}, plugins.Errorf(plugins.Rejected, "attributes maps %q, which is not a SCIM path: %w", name, err)
	}
	text := parsed.String()
	a := attribute{path: parsed, name: name, folded: strings.ToLower(text)}
	a.optional = slices.ContainsFunc(p.description.Attributes, func(declared plugins.Attribute) bool {
		return declared.Name == name && declared.Default != "" && !declared.Required
	})
	a.orUntyped = p.name == genericProfile && text == workEmail
	if text == managerPath+".value" {
		manager, _ := parsePath(managerPath) // it is in the schema
		a.reference = &manager
	}
	top := text[:strings.IndexAny(text+".", ".[")]
	if why := reserved[strings.ToLower(top)]; why != "" {
		return attribute{}, plugins.Errorf(plugins.Rejected, "attributes cannot map %q: %s", name, why)
	}
	if end := strings.LastIndexByte(text, ']'); end >= 0 {
		entry, err := parsePath(text[:end+1])
		if err != nil {
			return attribute{}, plugins.Errorf(plugins.Rejected, "attributes maps %q: %w", name, err)
		}
		list, err := parsePath(text[:strings.IndexByte(text, '[')])
		if err != nil {
			return attribute{}, plugins.Errorf(plugins.Rejected, "attributes maps %q: %w", name, err)
		}
		a.entry, a.list = &entry, &list
	} else if top != text && isStandardList(top) {
		return attribute{}, plugins.Errorf(plugins.Rejected, `attributes cannot map %q, which would overwrite every entry: pick one, as in %s[type eq "work"]%s`,
			name, top, text[len(top):])
	}
	return a, nil
}

func isStandardList(name string) bool {
	return slices.ContainsFunc(scim.UserSchema.Attributes, func(a scim.Attribute) bool {
		return a.MultiValued && strings.EqualFold(a.Name, name)
	})
}

// parseAttributes returns the attributes in the order of their names.
func (p *profile) parseAttributes(values plugins.Attributes) ([]attribute, error) {
	attributes := make([]attribute, 0, len(values))
	names := slices.AppendSeq(make([]string, 0, len(values)), maps.Keys(values))
	slices.Sort(names)
	for _, name := range names {
		a, err := p.parseAttribute(name, values[name])
		if err != nil {
			return nil, err
		}
		if i := slices.IndexFunc(attributes, func(other attribute) bool { return other.folded == a.folded }); i >= 0 {
			return nil, plugins.Errorf(plugins.Rejected, "attributes maps one attribute as both %q and %q: use the spelling of the default mapping", attributes[i].name, name)
		}
		attributes = append(attributes, a)
	}
	return attributes, nil
}

// readable skips invalid names, so that a mistake in the mapping does not hide a leaver's account.
func (p *profile) readable(values plugins.Attributes) []attribute {
	attributes := make([]attribute, 0, len(values))
	for name, value := range values {
		if a, err := p.parseAttribute(name, value); err == nil && !p.isCreateOnly(a) {
			attributes = append(attributes, a)
		}
	}
	return attributes
}

func (p *profile) isCreateOnly(a attribute) bool {
	return slices.ContainsFunc(p.createOnly, func(path string) bool { return strings.EqualFold(path, a.String()) })
}

// withoutFilter returns the path into every entry, such as emails.value.
func (a attribute) withoutFilter() string {
	if a.entry == nil {
		return a.String()
	}
	return a.list.String() + strings.TrimPrefix(a.String(), a.entry.String())
}

// write sets or clears the attribute, and changes no other.
func (a attribute) write(user document) error {
	var err error
	switch entry := a.ownEntry(user); {
	case entry != nil:
		err = a.writeEntry(user, entry)
	case a.reference != nil:
		err = a.reference.parsed.Set(user, a.value.Any())
	default:
		err = a.parsed.Set(a.root(user), a.value.Any())
	}
	if err != nil {
		return plugins.Errorf(plugins.Rejected, "the value of %q cannot be written: %w", a.name, err)
	}
	return nil
}

// read returns the attribute's value in the user, or nil.
func (a attribute) read(user document) any {
	if entry := a.ownEntry(user); entry != nil {
		user = a.withOnly(entry)
	}
	values := a.get(user)
	_, mapsList := a.value.Any().([]any)
	switch {
	case len(values) == 0:
		return nil
	case a.entry == nil && (mapsList || len(values) > 1 || isStandardList(a.String())):
		return values
	}
	return values[0]
}

// alreadySetIn reports whether writing would leave the user as it is.
func (a attribute) alreadySetIn(user document) bool {
	written := user.Clone()
	return a.write(written) == nil && reflect.DeepEqual(a.get(user), a.get(written))
}

// current returns the user's value. If it differs from the mapped value only by a
// conversion, such as "7" from 7, current returns the mapped value.
func (a attribute) current(user document) plugins.Value {
	value, _ := plugins.ValueOf(a.read(user)) // it was decoded from JSON
	if value != a.value && !a.value.IsZero() && a.alreadySetIn(user) {
		return a.value
	}
	return value
}

// writeAll writes the attributes. As servers expect, it also lists their extensions in
// schemas, and makes a user's first email the primary email.
func writeAll(user document, attributes []attribute) error {
	hadEmail := len(listOf(user.Value("emails"))) > 0
	for _, a := range attributes {
		if err := a.write(user); err != nil {
			return err
		}
		if urn := a.parsed.Extension(); urn != "" && user.Value(urn) != nil {
			addSchema(user, urn)
		}
		if emails := listOf(user.Value("emails")); !hadEmail && len(emails) == 1 && a.entry != nil && strings.HasPrefix(a.String(), "emails[") {
			if email := objectOf(emails[0]); email != nil && email.Value("primary") == nil && !mapsPrimary(attributes) {
				email["primary"] = true
			}
		}
	}
	return nil
}

func mapsPrimary(attributes []attribute) bool {
	return slices.ContainsFunc(attributes, func(a attribute) bool {
		return strings.HasPrefix(a.String(), "emails[") && strings.Contains(a.String(), "primary")
	})
}
