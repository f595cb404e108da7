package scim

import (
	"context"
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/plugins"
)

func (c *connector) Update(ctx context.Context, req plugins.UpdateRequest) (plugins.Result, error) {
	changed, err := c.profile.parseAttributes(req.Changed)
	if err != nil || len(changed) == 0 {
		return plugins.Result{}, err
	}
	name, renames := req.Changed["userName"]
	if renames && name.IsZero() {
		return plugins.Result{}, errNoUserName
	}
	if c.profile.nameIsHandle {
		name, renames = plugins.Value{}, false
	}
	result := plugins.Result{Account: plugins.Ref{Name: name.String()}}
	for i, a := range changed {
		changed[i].previous = req.Previous[a.name]
	}
	lists, old := c.shown.take(req.Account.ID, changed)
	if changed, err = c.sendableTo(ctx, req.Account.ID, changed, lists != nil); err != nil || len(changed) == 0 {
		return plugins.Result{}, err
	}
	changed = c.profile.changeable(changed)
	if len(changed) == 0 || renames && c.profile.fixedName {
		result, err = c.keepName(ctx, req.Account.ID, name.String())
		if err != nil || len(changed) == 0 {
			return result, err
		}
		name = plugins.Value{}
	}
	u, f := &update{connector: c, account: req.Account, changed: changed, lists: lists, listsAreOld: old}, c.features(ctx, discoveryTimeout)
	if c.profile.updatesByPut {
		f.patch = no
	}
	r, err := c.apply(ctx, c.users, req.Account.ID, f, change{
		patch: func() (reply, error) { return u.byPatch(ctx) },
		edit:  u.edit,
	})
	if err != nil {
		return plugins.Result{}, c.asConflict(ctx, c.users, name.String(), req.Account.ID, r, err)
	}
	if shown := c.afterWrite(ctx, req.Account.ID, r.doc, changed); shown != nil {
		result.Account.Name = c.users.nameOf(shown)
		result.Notice = strings.Trim(result.Notice+"; "+c.profile.droppedValuesNotice(shown, changed), "; ")
		result.Unwritten = c.profile.ignoredRole(shown, changed)
	}
	return result, nil
}

// keepName handles a change that the app cannot make. It reads the account, because
// its owner may have made the change by hand.
func (c *connector) keepName(ctx context.Context, id, wanted string) (plugins.Result, error) {
	r, err := c.get(ctx, c.users, id, nil)
	if err != nil {
		return plugins.Result{}, err
	}
	name := c.users.nameOf(r.doc)
	result := plugins.Result{Account: plugins.Ref{Name: name}}
	if wanted != "" && !strings.EqualFold(name, wanted) {
		result.Notice = fmt.Sprintf("the app does not let SCIM change an email, so the account stays %q and does not become %q", name, wanted)
	}
	return result, nil
}

// changeable drops the attributes that the app cannot change. A cleared role becomes
// the default role, because the app's behaviour without a role is unknown.
func (p *profile) changeable(changed []attribute) (kept []attribute) {
	for _, a := range changed {
		if p.extension.isRole(a) && a.value.IsZero() {
			a.value = plugins.Text(p.extension.roles[0])
		}
		if !p.isCreateOnly(a) && (!p.fixedName || a.String() != "userName") {
			kept = append(kept, a)
		}
	}
	return kept
}

// An update is one call of Update.
type update struct {
	*connector
	account plugins.Ref
	changed []attribute
	// lists holds the account's lists, if it has just been shown.
	lists document
	// listsAreOld is set if someone may have added to them since.
	listsAreOld bool
}

func (u *update) edit(user document) (changed bool, err error) {
	before := user.Clone()
	err = writeAll(user, u.changed)
	return !reflect.DeepEqual(before, user), err
}

// byPatch has to know a list whose entry changes, and reads it if need be. A server may refuse or
// ignore a replace of an entry that is missing, and changes every entry that fits the path.
func (u *update) byPatch(ctx context.Context) (reply, error) {
	var r reply
	var err error
	var sent []operation
	if direct, ok := u.operationsWithoutRead(); ok {
		sent = direct
		if r, err = u.patch(ctx, u.users, u.account.ID, direct...); !u.missedTarget(r, err) && !u.droppedEmail(r, err) {
			return r, err
		}
	}
	read, readErr := u.get(ctx, u.users, u.account.ID, nil)
	if readErr != nil {
		return reply{}, readErr
	}
	after := read.doc.Clone()
	if err := writeAll(after, u.changed); err != nil {
		return reply{}, err
	}
	// A server that takes no filter in a path gets each changed list whole.
	for _, wholeLists := range []bool{false, true} {
		operations := operationsBetween(read.doc, after, u.changed, wholeLists)
		switch {
		case len(operations) == 0:
			return read, nil
		case !reflect.DeepEqual(operations, sent):
			sent = operations
			if r, err = u.patch(ctx, u.users, u.account.ID, operations...); !isBadRequest(r, err) {
				return r, err
			}
		}
	}
	return r, err
}

func (u *update) operationsWithoutRead() (operations []operation, ok bool) {
	var entries []attribute
	for _, a := range u.changed {
		switch alone := (document{}); {
		case a.entry != nil && u.lists != nil && a.ownEntry(u.lists) == nil:
			entries = append(entries, a)
		case a.entry != nil || a.write(alone) != nil:
			// Only a fresh read may be used to replace a list whole.
			return nil, false
		default:
			operations = append(operations, operationFor(a, alone))
		}
	}
	if len(entries) > 0 {
		after := u.lists.Clone()
		if u.writeEntries(after, entries) != nil {
			return nil, false
		}
		operations = append(operations, operationsBetween(u.lists, after, entries, false)...)
	}
	return operations, len(operations) > 0
}

// writeEntries makes no email primary on the strength of old lists. That would demote an email that was added by hand since.
func (u *update) writeEntries(lists document, entries []attribute) error {
	if !u.listsAreOld {
		return writeAll(lists, entries)
	}
	for _, a := range entries {
		if err := a.write(lists); err != nil {
			return err
		}
	}
	return nil
}

// droppedEmail reports whether the app may have ignored a first email because it was not marked as primary.
func (u *update) droppedEmail(r reply, err error) bool {
	setsEmail := func(a attribute) bool { return strings.HasPrefix(a.String(), "emails[") && !a.value.IsZero() }
	return err == nil && u.listsAreOld && slices.ContainsFunc(u.changed, setsEmail) && u.users.isFullResource(r.doc) && len(listOf(r.doc.Value("emails"))) == 0
}

func isBadRequest(r reply, err error) bool {
	return plugins.ClassOf(err) == plugins.Rejected && r.hasStatus(http.StatusBadRequest, http.StatusUnprocessableEntity)
}

// missedTarget reports whether a PATCH without a prior read may have named something that the account lacks.
func (u *update) missedTarget(r reply, err error) bool {
	return isBadRequest(r, err) && (r.hasType("noTarget") || slices.ContainsFunc(u.changed, func(a attribute) bool { return a.value.IsZero() || a.entry != nil }))
}

func operationFor(a attribute, user document) operation {
	at, value := a.String(), a.read(user)
	if a.reference != nil {
		at = a.reference.String()
	}
	switch {
	case value == nil:
		return operation{Op: "remove", Path: at}
	case a.reference != nil:
		value = map[string]any{"value": value}
	}
	return operation{Op: "replace", Path: at, Value: value}
}

// operationsBetween returns a PATCH that turns before into after. It replaces a list whole
// if asked to, or if a path fits several of its entries.
func operationsBetween(before, after document, changed []attribute, wholeLists bool) []operation {
	var operations []operation
	done := map[string]bool{}
	once := func(key string, op operation) {
		if !done[key] {
			done[key], operations = true, append(operations, op)
		}
	}
	isAmbiguous := func(list *path) bool {
		return slices.ContainsFunc(changed, func(a attribute) bool { return a.ownEntry(before) != nil && a.list.String() == list.String() })
	}
	for _, a := range changed {
		switch {
		case reflect.DeepEqual(a.get(before), a.get(after)) && reflect.DeepEqual(a.read(before), a.read(after)):
		case a.entry == nil:
			operations = append(operations, operationFor(a, after))
		case (wholeLists || isAmbiguous(a.list)) && len(a.list.get(after)) == 0:
			once(a.list.String(), operation{Op: "remove", Path: a.list.String()})
		case wholeLists || isAmbiguous(a.list):
			once(a.list.String(), operation{Op: "replace", Path: a.list.String(), Value: a.list.get(after)})
		case len(a.entry.get(after)) == 0:
			once(a.entry.String(), operation{Op: "remove", Path: a.entry.String()})
		case len(a.entry.get(before)) == 0:
			once(a.entry.String(), operation{Op: "add", Path: a.list.String(), Value: a.entry.get(after)})
		default:
			operations = append(operations, operationFor(a, after))
		}
	}
	return operations
}

// ignoredRole names the mapped role if the user does not have it after a write.
func (p *profile) ignoredRole(user document, written []attribute) (names []string) {
	for _, a := range written {
		if p.extension.isRole(a) && !a.alreadySetIn(user) {
			names = append(names, a.name)
		}
	}
	return names
}

// droppedValuesNotice names the values that the app accepted and then dropped, if that
// points to a problem: a refused rename or role, or an attribute that may be misspelt.
// Most apps drop some standard attributes, so these get no notice.
func (p *profile) droppedValuesNotice(user document, written []attribute) string {
	var names []string
	for _, a := range written {
		switch {
		case a.value.IsZero():
		case a.vendor && a.read(user) == nil,
			p.extension.isRole(a) && !a.alreadySetIn(user),
			a.String() == "userName" && !p.nameIsHandle && !strings.EqualFold(textOf(a.read(user)), a.value.String()):
			names = append(names, a.name)
		}
	}
	if names == nil {
		return ""
	}
	return "the app did not keep the value sent for " + strings.Join(names, ", ")
}
