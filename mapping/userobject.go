package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/zclconf/go-cty/cty"

	"github.com/scimbridge/scimbridge/internal/scim"
)

// userType is the type of user in expressions.
var userType = func() cty.Type {
	parts := objectType(scim.UserSchema.Attributes).AttributeTypes()
	parts["id"], parts["externalId"], parts["email"] = cty.String, cty.String, cty.String
	parts["groups"] = cty.List(cty.String)
	parts["enterprise"] = objectType(scim.EnterpriseSchema.Attributes)
	return cty.Object(parts)
}()

// objectType relies on the standard schemas having no numbers.
func objectType(attributes []scim.Attribute) cty.Type {
	parts := map[string]cty.Type{}
	for _, attribute := range attributes {
		t := cty.String
		switch attribute.Type {
		case scim.TypeBoolean:
			t = cty.Bool
		case scim.TypeComplex:
			t = objectType(attribute.SubAttributes)
		}
		if attribute.MultiValued {
			t = cty.List(t)
		}
		if attribute.Mutability != scim.WriteOnly {
			parts[attribute.Name] = t
		}
	}
	return cty.Object(parts)
}

// reference is a part of the user, such as user.name.givenName.
type reference struct {
	steps []referenceStep
	of    cty.Type
}

// referenceStep has a name, or else an index.
type referenceStep struct {
	name  string
	index int
}

// attrPath is the argument of attr().
type attrPath struct {
	path scim.Path
	// of is the type of one value, which is dynamic outside the standard schemas.
	of cty.Type
	// configured is set if the config has the path.
	configured bool
}

// userReads is what a target's expressions read. Each reference becomes a separate
// variable, so that the rest of the user need not be converted.
type userReads struct {
	references map[string]reference
	// paths holds the paths that are written out, already parsed.
	paths map[string]attrPath
	// byPath is set if attr() or attrs() is called at all.
	byPath bool
	// accounts is set if account() is called at all.
	accounts bool
}

func newUserReads() userReads {
	return userReads{references: map[string]reference{}, paths: map[string]attrPath{}}
}

func (r *userReads) path(text string) (attrPath, error) {
	if parsed, ok := r.paths[text]; ok {
		return parsed, nil
	}
	path, err := scim.User.ParsePath(text)
	if mistake, ok := errors.AsType[*scim.Error](err); ok {
		err = errors.New(mistake.Detail)
	}
	if err != nil {
		return attrPath{}, err
	}
	if path.String() == "password" {
		return attrPath{}, errors.New("a password is never stored")
	}
	if urn := path.Extension(); urn != "" && urn != scim.EnterpriseURN {
		// Other extensions are not checked, so a misspelt standard URN would read as
		// empty for every user.
		if near := Suggest(urn, []string{scim.EnterpriseURN, scim.UserURN}); near != "" {
			return attrPath{}, fmt.Errorf("its URN is nearly the standard %s", near)
		}
	}
	return attrPath{path: path, of: pathType(path)}, nil
}

func pathType(path scim.Path) cty.Type {
	names := strings.Replace(path.String(), scim.EnterpriseURN+":", "enterprise.", 1)
	if from, to := strings.Index(names, "["), strings.LastIndex(names, "]"); from >= 0 {
		names = names[:from] + names[to+1:]
	}
	t := userType
	for name := range strings.SplitSeq(names, ".") {
		if name == "groups" || !t.IsObjectType() || !t.HasAttribute(name) {
			return cty.DynamicPseudoType
		}
		t = t.AttributeType(name)
		if t.IsListType() {
			t = t.ElementType()
		}
	}
	return t
}

func (p attrPath) value(data any) cty.Value {
	if p.of == cty.DynamicPseudoType {
		return untypedValue(data)
	}
	return typedValue(data, p.of)
}

// subject is one user, ready for expressions.
type subject struct {
	user     User
	document scim.Resource
	// texts holds the references that are text, byte for byte as they were sent.
	texts map[string]string
	// others holds the rest.
	others  map[string]cty.Value
	reads   *userReads
	context *hcl.EvalContext
	// references holds the arguments that account() has been given.
	references []string
	// err is set if the document does not parse.
	err error
}

func newSubject(user User, reads *userReads) *subject {
	document, err := scim.Decode(user.Document)
	if err != nil {
		return &subject{err: fmt.Errorf("the stored user cannot be read: %w", err)}
	}
	s := &subject{user: user, document: document, reads: reads, texts: make(map[string]string, len(reads.references)), others: map[string]cty.Value{}}
	for name, ref := range reads.references {
		if data := s.follow(ref.steps); ref.of == cty.String {
			s.texts[name] = textOf(data)
		} else {
			s.others[name] = typedValue(data, ref.of)
		}
	}
	if reads.byPath {
		s.prepareForPaths()
	}
	return s
}

// evalContext builds the context on demand, because most expressions only return one text attribute.
func (s *subject) evalContext() *hcl.EvalContext {
	if s.context != nil {
		return s.context
	}
	s.context = pureContext.NewChild()
	s.context.Variables = make(map[string]cty.Value, len(s.reads.references))
	maps.Copy(s.context.Variables, s.others)
	for name, text := range s.texts {
		s.context.Variables[name] = typedValue(text, cty.String)
	}
	if s.reads.byPath || s.reads.accounts {
		s.context.Functions = pathFunctions(s.reads, s.document)
		s.context.Functions[accountName] = accountFunction(s)
	}
	return s.context
}

func (s *subject) follow(steps []referenceStep) any {
	if len(steps) == 0 {
		whole := map[string]any{}
		for name := range userType.AttributeTypes() {
			whole[name] = s.attribute(name)
		}
		return whole
	}
	data := s.attribute(steps[0].name)
	for _, step := range steps[1:] {
		if step.name != "" {
			data = partOf(data, step.name)
		} else if items := itemsOf(data); step.index < len(items) {
			data = items[step.index]
		} else {
			return nil
		}
	}
	return data
}

func (s *subject) attribute(name string) any {
	switch name {
	case "id":
		return s.user.ID
	case "active":
		return s.user.Active
	case "email":
		return mainEmail(itemsOf(s.document.Value("emails")))
	case "enterprise":
		return s.document.Value(scim.EnterpriseURN)
	case "groups":
		// Sorted, so that the order in which they were stored changes no value.
		names := make([]any, len(s.user.Groups))
		for i, group := range s.sortedGroups() {
			names[i] = group.Name
		}
		return names
	case allGroupNames:
		var names []any
		for _, group := range s.user.Groups {
			for _, key := range group.Names().keys() {
				names = append(names, key)
			}
		}
		return names
	}
	return s.document.Value(name)
}

func (s *subject) sortedGroups() []Group {
	return slices.SortedFunc(slices.Values(s.user.Groups), func(a, b Group) int {
		return cmp.Or(strings.Compare(a.Name, b.Name), strings.Compare(a.ID, b.ID))
	})
}

// prepareForPaths adds id, active and groups to the document, and moves primary
// entries first. It must run after the references are read, because they keep the
// IdP's order.
func (s *subject) prepareForPaths() {
	primaryFirst(map[string]any(s.document))
	groups := make([]any, len(s.user.Groups))
	for i, group := range s.sortedGroups() {
		groups[i] = map[string]any{"value": group.ID, "display": group.Name, "type": "direct"}
	}
	s.document["id"], s.document["active"], s.document["groups"] = s.user.ID, s.user.Active, groups
}

func primaryFirst(data any) {
	switch data := data.(type) {
	case map[string]any:
		for _, part := range data {
			primaryFirst(part)
		}
	case []any:
		if at := slices.IndexFunc(data, isPrimary); at > 0 {
			primary := data[at]
			copy(data[1:], data[:at])
			data[0] = primary
		}
	}
}

func isPrimary(entry any) bool {
	primary := partOf(entry, "primary")
	return primary == true || strings.EqualFold(textOf(primary), "true")
}

// mainEmail is the primary address, else the work one, else the first.
func mainEmail(emails []any) string {
	var work, first string
	for _, entry := range emails {
		address := textOf(partOf(entry, "value"))
		if address != "" && isPrimary(entry) {
			return address
		}
		if strings.EqualFold(textOf(partOf(entry, "type")), "work") {
			work = cmp.Or(work, address)
		}
		first = cmp.Or(first, address)
	}
	return cmp.Or(work, first)
}

// partOf returns a sub-attribute. A simple value is its own "value".
func partOf(data any, name string) any {
	if parts, ok := data.(map[string]any); ok {
		return scim.Resource(parts).Value(name)
	}
	if name == "value" {
		return data
	}
	return nil
}
