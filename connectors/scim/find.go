package scim

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/plugins"
)

// Find matches by userName, and by the profile's key if there is one.
func (c *connector) Find(ctx context.Context, req plugins.FindRequest) (plugins.FindResponse, error) {
	matched, similar, err := c.candidates(ctx, req)
	switch {
	case err != nil:
		return plugins.FindResponse{}, err
	case len(matched) > 1 && !req.Leaver:
		return plugins.FindResponse{}, plugins.Errorf(plugins.Conflict, "several users match %q: %s", req.Attributes["userName"], c.users.describe(matched))
	case len(matched) > 1:
		matched, similar = nil, append(matched, similar...)
	}
	// The app may have turned the leaver's address into a handle.
	mayBeHandle := req.Leaver && len(matched) == 0 && c.profile.name == genericProfile && emailAddress.MatchString(req.Attributes["userName"].String())
	more, err := c.withSameValues(ctx, req, mayBeHandle)
	if err != nil || len(matched)+len(similar)+len(more) == 0 {
		return plugins.FindResponse{}, err
	}
	var response plugins.FindResponse
	attributes, seen := c.profile.readable(req.Attributes), map[string]bool{}
	if len(matched) == 1 {
		if slices.ContainsFunc(attributes, c.mayLeaveOut) {
			c.schema(ctx)
		}
		response.Match = new(c.accountOf(matched[0], attributes))
		seen[response.Match.ID] = true
		c.shown.note(matched[0], attributes)
	}
	for _, user := range append(similar, more...) {
		if !seen[idOf(user)] {
			seen[idOf(user)] = true
			response.Similar = append(response.Similar, c.accountOf(user, attributes))
		}
	}
	return response, nil
}

func (c *connector) candidates(ctx context.Context, req plugins.FindRequest) (matched, similar []document, err error) {
	name, wanted := req.Attributes["userName"].String(), c.keyIn(req.Attributes)
	var named []document
	if !c.profile.nameIsHandle && (name != "" || wanted == nil && len(req.Also) == 0) {
		// Search for a leaver even if the name is invalid for this profile.
		err = c.profile.checkName(name)
		if err == nil || name != "" && req.Leaver {
			named, err = c.findByName(ctx, c.users, name, req.Leaver)
		}
	}
	switch {
	case err != nil:
		return nil, nil, err
	case wanted != nil:
		return c.byKey(ctx, *wanted, named, req.Leaver)
	case len(named) == 0 && req.Leaver:
		similar, err = c.withExternalID(ctx, req.Attributes["externalId"].String())
	}
	return named, similar, err
}

// withSameValues searches by the attributes of [plugins.FindRequest.Also]. It makes no
// "or" filter with the userName, because many servers get that operator wrong.
func (c *connector) withSameValues(ctx context.Context, req plugins.FindRequest, mayBeHandle bool) ([]document, error) {
	var users []document
	searched := map[[2]string]bool{}
	for _, name := range req.Also {
		a, err := c.profile.parseAttribute(name, req.Attributes[name])
		if err != nil || a.String() == "userName" || c.profile.key != nil && a.String() == c.profile.key.path {
			continue
		}
		// The address counts in any entry of a list, whatever its type.
		anyEntry, err := parsePath(a.withoutFilter())
		if err != nil {
			continue
		}
		for _, value := range a.value.Strings() {
			search := [2]string{anyEntry.String(), scim.Fold(value)}
			if value == "" || searched[search] {
				continue
			}
			searched[search] = true
			found, err := c.withValue(ctx, anyEntry, value, mayBeHandle)
			if err != nil {
				return nil, err
			}
			users = append(users, found...)
		}
	}
	return users, nil
}

// withValue finds nobody if the server cannot filter by the path, unless the value is all that a leaver can be found by.
func (c *connector) withValue(ctx context.Context, at path, value string, mayBeHandle bool) ([]document, error) {
	// A filter may name "emails.value" as "emails", and some servers know only that form, or only "email".
	spellings := slices.Compact([]string{at.String(), strings.TrimSuffix(at.String(), ".value")})
	if at.String() == "emails.value" {
		spellings = append(spellings, "email")
	}
	// A profile lists first the form that its vendor documents.
	slices.SortStableFunc(spellings, func(a, b string) int { return slices.Index(c.profile.filters, a) - slices.Index(c.profile.filters, b) })
	has := func(user document) bool {
		return slices.ContainsFunc(at.get(user), func(have any) bool { return scim.Fold(textOf(have)) == scim.Fold(value) })
	}
	found, err := c.findByFilter(ctx, spellings, value, has)
	if !errors.Is(err, errFilterRefused) || !mayBeHandle {
		return found, unlessFinal(err)
	}
	if handles, err := c.namesAreHandles(ctx); !handles {
		return nil, unlessFinal(err)
	}
	return c.lookUp(ctx, c.users, nil, has)
}

// namesAreHandles reports whether the app's first users show that it keeps no address as a userName.
func (c *connector) namesAreHandles(ctx context.Context) (bool, error) {
	users, err := c.sample(ctx, c.users, defaultPageSize)
	return len(users) > 0 && !slices.ContainsFunc(users, func(user document) bool { return emailAddress.MatchString(c.users.nameOf(user)) }), err
}

// keyIn returns the profile's key with its mapped value, or nil.
func (c *connector) keyIn(values plugins.Attributes) *attribute {
	if k := c.profile.key; k != nil && !values[k.path].IsZero() {
		return &c.profile.readable(plugins.Attributes{k.path: values[k.path]})[0]
	}
	return nil
}

// byKey compares the users who have the name with the users who have the key. A user
// with the name and no key is a match. A user with the name and another key is someone
// else.
func (c *connector) byKey(ctx context.Context, wanted attribute, named []document, leaver bool) (matched, similar []document, err error) {
	k, value := c.profile.key, wanted.value.String()
	hasKey := func(user document) bool {
		return slices.ContainsFunc(wanted.get(user), func(have any) bool {
			return textOf(have) == value || k.ignoreCase && scim.Fold(textOf(have)) == scim.Fold(value)
		})
	}
	if len(named) == 1 && hasKey(named[0]) {
		return named, nil, nil
	}
	keyed, err := c.findByFilter(ctx, k.filters, value, hasKey)
	// A leaver must not be missed for a sign that the filter cannot find.
	if errors.Is(err, errFilterRefused) || (err == nil && len(keyed)+len(named) == 0 && leaver && c.profile.nameIsHandle && strings.ContainsAny(value, awkwardSigns)) {
		keyed, err = c.lookUp(ctx, c.users, nil, hasKey)
	}
	others := slices.DeleteFunc(named, hasKey)
	switch {
	case err != nil || len(others) == 0:
		return keyed, nil, err
	case len(keyed) == 0 && !slices.ContainsFunc(others, func(user document) bool { return textOf(wanted.read(user)) != "" }):
		return others, nil, nil
	case leaver:
		return keyed, others, nil
	case len(keyed) > 0:
		return nil, nil, plugins.Errorf(plugins.Conflict, "the userName is that of %s, but %s is that of %s",
			c.users.describe(others), wanted.name, c.users.describe(keyed))
	}
	return nil, nil, plugins.Errorf(plugins.Conflict, "%s has this userName, but its %s is not %q, so it may be someone else's; if it is this user's, link it",
		c.users.describe(others), wanted.name, value)
}

// findByFilter searches users by the first of the attributes that the server filters by.
func (c *connector) findByFilter(ctx context.Context, attributes []string, value string, keep func(document) bool) ([]document, error) {
	for _, attribute := range attributes {
		if !c.filtersBy(ctx, attribute) {
			continue
		}
		if found, err := c.lookUp(ctx, c.users, equalTo(attribute, value), keep); !errors.Is(err, errFilterRefused) {
			return found, err
		}
	}
	return nil, errFilterRefused
}

// withExternalID finds what may be a leaver's account under an earlier name.
func (c *connector) withExternalID(ctx context.Context, externalID string) ([]document, error) {
	if externalID == "" {
		return nil, nil
	}
	has := func(user document) bool { return textOf(user.Value("externalId")) == externalID }
	if c.features(ctx, discoveryTimeout).filter == no {
		return c.lookUp(ctx, c.users, nil, has)
	}
	found, err := c.findByFilter(ctx, []string{"externalId"}, externalID, has)
	if errors.Is(err, errFilterRefused) {
		return nil, nil // a similar account is not worth a full listing for each leaver
	}
	return found, err
}
