package mapping

import (
	"slices"
	"strings"

	"github.com/zclconf/go-cty/cty"
	"github.com/zclconf/go-cty/cty/function"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/plugins"
)

// A reference is the argument of account(): another user's id, externalId or userName.

const accountName = "account"

// Referent is the user whom a reference means. It is zero if there is no such user.
type Referent struct {
	User string
	// Account is zero unless the user has an account that others may refer to.
	Account plugins.Ref
}

var accountType = cty.Object(map[string]cty.Type{"id": cty.String, "name": cty.String})

// accountFunction returns account() for a subject, which notes each reference. Without a subject the result is unknown.
func accountFunction(s *subject) function.Function {
	return function.New(&function.Spec{
		Params: []function.Parameter{textParam("ref")},
		Type:   function.StaticReturnType(accountType),
		Impl: func(args []cty.Value, _ cty.Type) (cty.Value, error) {
			if s == nil {
				return cty.UnknownVal(accountType), nil
			}
			reference := strings.TrimSpace(args[0].AsString())
			s.references = append(s.references, reference)
			account := s.user.Referents[reference].Account
			return cty.ObjectVal(map[string]cty.Value{"id": cty.StringVal(account.ID), "name": cty.StringVal(account.Name)}), nil
		},
	})
}

// References returns the references whose [Referent] a decision about the user needs.
func (r *Rules) References(user User) []string {
	if !r.reads.accounts || user.Purged {
		return nil
	}
	s := newSubject(user, &r.reads)
	for _, rule := range r.attributes {
		if rule.value.calls[accountName] {
			_, _ = rule.value.mapped(s) // the decision reports an error
		}
	}
	for _, rule := range r.onCreate {
		if rule.value.calls[accountName] {
			_, _ = r.generate(rule, s, nil, &generator{})
		}
	}
	return slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(s.references))), func(reference string) bool { return reference == "" })
}

// meansUsers reports whether there are references, and each means a user of the source.
func (u User) meansUsers(references []string) bool {
	return len(references) > 0 && !slices.ContainsFunc(references, func(reference string) bool { return u.Referents[reference].User == "" })
}

// Referable reports whether others may refer to the user's account. One that is about to be deleted is
// taken out of their fields, as the app may refuse to delete an account that others refer to.
func (d *Decision) Referable() bool {
	doomed := d.Link.State == link.Disabled && (d.user.Deleted || d.Action == plugins.Delete || d.expired())
	return d.Link.State != link.None && d.Link.Switching != link.Deleting && !doomed
}

// OwnReferences returns the digests of the references that mean this user.
func (d *Decision) OwnReferences() (digests []string) {
	user := readUserDocument(d.user.Document)
	for _, reference := range []string{d.user.ID, user.ExternalID, user.UserName} {
		digests = append(digests, Digests(plugins.Text(reference))...)
	}
	return digests
}

// noteReferences keeps on record whom the user refers to, and what others get who refer to the user.
func (d *Decision) noteReferences() {
	var refers []string
	knownAs := ""
	if d.rules.reads.accounts && !d.user.Purged && d.Referable() {
		knownAs = digestOf(append(d.OwnReferences(), d.Link.Ref.ID, d.Link.Ref.Name))
	}
	if !d.user.Deleted && (d.Action == "" || d.Link.Linked()) {
		for reference, referent := range d.user.Referents {
			refers = slices.Concat(refers, Digests(plugins.Text(reference)), Digests(plugins.Text(referent.User)))
		}
	}
	assign(d, &d.Link.KnownAs, knownAs)
	if refers = slices.Compact(slices.Sorted(slices.Values(refers))); !slices.Equal(refers, d.Link.Refers) {
		d.Link.Refers, d.LinkChanged = refers, true
	}
}
