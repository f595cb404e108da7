package scim

import (
	"context"
	"errors"
	"slices"
	"strings"
	"unicode"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

// awkwardSigns are those that some servers' filters miss, as they unescape a value wrongly.
const awkwardSigns = `\+"`

// isUnusual reports whether a filter might miss a name for this character.
func isUnusual(r rune) bool {
	return r > unicode.MaxASCII || (!unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("@._-", r))
}

// findByName returns the resources that have the name in any letter case. If thorough is set,
// as for a leaver, it makes sure that the filter has not missed the name for one of its signs.
func (c *connector) findByName(ctx context.Context, col *collection, name string, thorough bool) ([]document, error) {
	folded, nameless := scim.Fold(name), false
	matches := func(doc document) bool {
		nameless = nameless || col.nameOf(doc) == ""
		return scim.Fold(col.nameOf(doc)) == folded
	}
	if !c.filtersBy(ctx, col.nameAttribute) {
		return c.lookUp(ctx, col, nil, matches)
	}
	found, err := c.lookUp(ctx, col, equalTo(col.nameAttribute, name), matches)
	switch {
	case errors.Is(err, errFilterRefused):
		return c.lookUp(ctx, col, nil, matches)
	case err != nil || len(found) > 0:
		return found, err
	case nameless:
		return nil, plugins.Errorf(plugins.TryAgain, "the search for %q gave a %s without %s, which cannot be checked", name, col.noun, col.nameAttribute)
	}
	if trusted, err := c.trustsMiss(ctx, col, name, thorough); trusted || err != nil {
		return nil, err
	}
	found, err = c.lookUp(ctx, col, nil, matches)
	if plugins.ClassOf(err) == plugins.Rejected {
		return nil, nil // a server that lists only by filter has nothing more to give
	}
	if err == nil && len(found) == 0 {
		col.clashed.Delete(folded)
	}
	return found, err
}

// trustsMiss reports whether a filter that has not found the name proves that no resource has it.
// A joiner is not worth a listing for a sign that cannot be tested, since a create that meets the name is refused.
func (c *connector) trustsMiss(ctx context.Context, col *collection, name string, thorough bool) (bool, error) {
	if _, clashed := col.clashed.Load(scim.Fold(name)); clashed {
		return false, nil
	}
	for _, sign := range awkwardSigns {
		if !strings.ContainsRune(name, sign) {
			continue
		}
		finds, err := c.findsSign(ctx, col, sign)
		untested := col.findsSign[strings.IndexRune(awkwardSigns, sign)].get() == unknown
		if err != nil || (!finds && (thorough || !untested)) {
			return false, err
		}
	}
	if strings.ToLower(name) == strings.ToUpper(name) {
		return true, nil // a staff number has no other spelling
	}
	return c.ignoresCase(ctx, col)
}

// ignoresCase reports whether the server's filter ignores letter case.
func (c *connector) ignoresCase(ctx context.Context, col *collection) (bool, error) {
	return c.testFilter(ctx, col, &col.ignoresCase, 10, func(name string) string {
		if swapCase(name) == name || strings.ContainsAny(name, awkwardSigns) {
			return ""
		}
		return swapCase(name)
	})
}

// manyUsers is how many users, listed or created, show that a first sync may be under way.
const manyUsers = 20

// testFilterEarly is for a first sync, which makes no searches. The next joiner would otherwise pay for the test.
func (c *connector) testFilterEarly(ctx context.Context, users int) {
	if seen := c.usersSeen.Add(int64(users)); seen < manyUsers || seen-int64(users) >= manyUsers {
		return
	}
	if !c.profile.nameIsHandle && c.filtersBy(ctx, c.users.nameAttribute) {
		_, _ = c.ignoresCase(ctx, c.users) // without a result, the next search tests again
	}
}

// findsSign reports whether the server's filter finds names that have the sign.
func (c *connector) findsSign(ctx context.Context, col *collection, sign rune) (bool, error) {
	return c.testFilter(ctx, col, &col.findsSign[strings.IndexRune(awkwardSigns, sign)], defaultPageSize, func(name string) string {
		if !strings.ContainsRune(name, sign) {
			return ""
		}
		return name
	})
}

// testFilter learns a fact about the filter on names, once, by searching for a resource that exists.
// spell returns how to ask for a name, or "" if the name cannot serve as the test.
func (c *connector) testFilter(ctx context.Context, col *collection, fact *atomicTristate, samples int, spell func(string) string) (bool, error) {
	if known := fact.get(); known != unknown {
		return known == yes, nil
	}
	existing, err := c.sample(ctx, col, samples)
	if plugins.ClassOf(err) == plugins.Rejected {
		return true, nil // a server that lists only by filter has nothing more to give
	}
	i := slices.IndexFunc(existing, func(doc document) bool { return spell(col.nameOf(doc)) != "" })
	if i < 0 {
		return err == nil && len(existing) == 0, err
	}
	found, err := c.lookUp(ctx, col, equalTo(col.nameAttribute, spell(col.nameOf(existing[i]))), hasID(idOf(existing[i])))
	if errors.Is(err, errFilterRefused) {
		return false, nil // the refusal may pass
	}
	if err == nil {
		fact.set(tristateOf(len(found) > 0))
	}
	return len(found) > 0, err
}

// swapCase keeps to ASCII, since servers disagree about the case of other letters.
func swapCase(name string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r > unicode.MaxASCII:
			return r
		case unicode.IsUpper(r):
			return unicode.ToLower(r)
		}
		return unicode.ToUpper(r)
	}, name)
}
