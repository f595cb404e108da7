package ldap

import (
	"context"
	"fmt"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

// Advise holds the mapping against the server's schema, and names the accounts that the bridge cannot disable.
func (c *connector) Advise(ctx context.Context, req plugins.AdviceRequest) (plugins.Advice, error) {
	return call(ctx, c.pool, func(s *session) (advice plugins.Advice, err error) {
		known, err := s.attributeTypes(c.usersDN)
		if err != nil && plugins.ClassOf(err) != plugins.Rejected {
			return advice, err
		}
		if len(known) == 0 {
			advice.Notes = append(advice.Notes, plugins.Note{Text: "bind_dn cannot read the server's schema, so the mapped names are not checked"})
		}
		for _, name := range req.Attributes {
			if note := noteOn(name, known); note.Text != "" {
				advice.Notes = append(advice.Notes, note)
			}
		}
		notes, err := c.adviseOnDisabledDN(s)
		if err != nil {
			return advice, err
		}
		advice.Notes = append(advice.Notes, notes...)
		warnings, err := c.flavor.warnings(s, subtree(c.usersDN, c.userFilter))
		for _, text := range warnings {
			advice.Notes = append(advice.Notes, plugins.Note{Text: text})
		}
		return advice, err
	})
}

// noteOn returns a note without text if a mapped name is right, or cannot be checked.
func noteOn(name string, known attributeTypes) plugins.Note {
	note := plugins.Note{Attribute: name}
	plain, _, _ := strings.Cut(name, ";")
	switch its, exists := known[strings.ToLower(plain)]; {
	case name == ouPath:
	case problemWithName(name) != "":
		note.Text, note.Mistake = "cannot be mapped: "+problemWithName(name), true
	case len(known) == 0:
	case !exists:
		note.Text, note.Mistake = "the server's schema has no such attribute; correct the name, or extend the schema", true
	case !strings.EqualFold(its.name, plain):
		note.Text = fmt.Sprintf("the server shows it as %q; map that name, or the value cannot be read back", its.name)
	}
	return note
}
