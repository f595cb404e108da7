package scim

import (
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"strings"
)

// mergedList returns a list after an add or a replace. Adding an entry that is
// there already updates it, so a repeated request changes nothing.
func (e *editor) mergedList(st step, current, value any) (any, error) {
	if given := items(value); st.attr != nil && !e.verbatim && slices.ContainsFunc(given, isDeparting) {
		return e.mergedDepartures(st, current, given)
	}
	entries, err := e.newEntries(st, value)
	if err != nil {
		return nil, err
	}
	list := make([]any, 0, len(entries))
	if e.op == OpAdd {
		list = append(list, items(current)...)
		if err := e.spend(len(entries) * (len(list) + len(entries))); err != nil {
			return nil, err
		}
	}
	stored, preferred := len(list), -1
	for _, entry := range entries {
		at := slices.IndexFunc(list[:stored], func(old any) bool { return sameEntry(st, old, entry) })
		switch {
		case at < 0:
			at, list = len(list), append(list, entry)
		case isObject(list[at]) && isObject(entry):
			maps.Copy(list[at].(object), entry.(object))
		}
		if e.op == OpAdd {
			stored = len(list)
		}
		if preferred < 0 && isPrimary(entry) {
			preferred = at
		}
	}
	if len(list) > MaxEntries {
		return nil, tooManyEntries(st.name)
	}
	keepOnePrimary(list, preferred)
	return list, nil
}

// isDeparting reports whether an entry is marked for removal, as in SCIM 1.1.
func isDeparting(entry any) bool { return sameValue("delete", child(entry, "operation"), false) }

// mergedDepartures is mergedList where some of the entries are to go.
func (e *editor) mergedDepartures(st step, current any, given []any) (any, error) {
	var staying, departing []any
	for _, entry := range given {
		if !isDeparting(entry) {
			staying = append(staying, entry)
			continue
		}
		named := maps.Clone(entry.(object))
		maps.DeleteFunc(named, func(key string, _ any) bool { return strings.EqualFold(key, "operation") })
		departing = append(departing, named)
	}
	kept, err := e.without(st, current, departing)
	if err != nil || staying == nil {
		return kept, err
	}
	return e.mergedList(st, kept, staying)
}

// newEntries converts a request's value to a list's entries.
func (e *editor) newEntries(st step, value any) ([]any, error) {
	if st.attr != nil && st.attr.Type == TypeComplex {
		value = unserialized(value)
	}
	given := items(value)
	if len(given) > MaxEntries {
		return nil, tooManyEntries(st.name)
	}
	// The entries are built, whatever the operation will do with them.
	defer func(op Op) { e.op = op }(e.op)
	e.op = OpReplace

	entries := make([]any, 0, len(given))
	for _, item := range given {
		entry, err := e.mergedOne(st, nil, item)
		if err != nil {
			return nil, err
		}
		if !isBlank(entry) {
			entries = append(entries, entry)
		}
	}
	return entries, nil
}

// without returns an attribute after a remove. If the operation names values,
// only those go.
func (e *editor) without(st step, current, value any) (any, error) {
	_, isList := current.([]any)
	isReference := st.attr != nil && st.attr.sub("$ref") != nil && !isBlank(value)
	if value == nil || !isList && !isReference {
		return nil, nil
	}
	unwanted, err := e.newEntries(st, value)
	if err != nil {
		return nil, err
	}
	if err := e.spend(len(unwanted) * len(items(current))); err != nil {
		return nil, err
	}
	kept := slices.DeleteFunc(items(current), func(old any) bool {
		return slices.ContainsFunc(unwanted, func(named any) bool { return describes(st, named, old) })
	})
	if !isList && len(kept) > 0 {
		return current, nil
	}
	return kept, nil
}

// editEntries applies the operation to the entries that st picks, at the
// sub-attribute rest if there is one.
func (e *editor) editEntries(st step, current any, rest []step, value any) (any, error) {
	list := items(current)
	if err := e.spend(len(list) * terms(st.filter)); err != nil {
		return nil, err
	}
	clearing := e.op == OpRemove || isBlank(value)
	var picked []int
	for i, entry := range list {
		if st.picks(entry) {
			picked = append(picked, i)
		}
	}
	if len(picked) == 0 {
		if clearing {
			return current, nil
		}
		entry, err := e.missingEntry(st, len(list))
		if err != nil {
			return nil, err
		}
		picked, list = []int{len(list)}, append(list, entry)
	}

	preferred := -1
	for _, i := range picked {
		entry, err := e.editEntry(st, list[i], rest, value)
		if err != nil {
			return nil, err
		}
		if clearing && isHollow(entry) {
			entry = nil
		}
		if list[i] = entry; preferred < 0 && isPrimary(entry) {
			preferred = i
		}
	}
	keepOnePrimary(list, preferred)
	list = slices.DeleteFunc(list, isBlank)

	if single := !st.multiValued() && (st.attr != nil || isObject(current)); single && len(list) > 0 {
		return list[len(list)-1], nil
	}
	return list, nil
}

func (e *editor) editEntry(st step, entry any, rest []step, value any) (any, error) {
	switch {
	case len(rest) > 0:
		return e.editInside(entry, rest, value)
	case e.op == OpRemove || isBlank(value) && e.op == OpReplace:
		return nil, nil
	case isBlank(value):
		return entry, nil
	case e.op == OpReplace && isObject(entry) && !e.verbatim && st.multiValued():
		// The new entry takes the old one's place, and stays what the filter
		// says it is. A bare value replaces only the old value.
		if _, bare := unserialized(value).(string); !bare {
			entry = equalities(st.filter)
		}
	}
	if list := items(value); len(list) == 1 {
		value = list[0]
	}
	return e.mergedOne(st, entry, value)
}

// missingEntry returns the entry that a write through a filter creates when
// nothing matches. Providers address an entry by its type, or as the primary
// one, whether or not it exists; the RFC has noTarget for every filter.
func (e *editor) missingEntry(st step, count int) (object, error) {
	if count >= MaxEntries {
		return nil, tooManyEntries(st.name)
	}
	if st.filter == nil {
		return object{}, nil
	}
	entry := equalities(st.filter)
	simple := st.attr != nil && st.attr.Type != TypeComplex
	if entry == nil || simple || !e.verbatim && !isHollow(entry) {
		return nil, BadRequest(NoTarget, "no entry of %s matches the path's filter", clip(st.name))
	}
	for name, value := range entry {
		if text, _ := value.(string); checkText(name, text) != nil {
			return nil, checkText(name, text)
		}
	}
	return entry, nil
}

func isObject(value any) bool {
	_, ok := value.(object)
	return ok
}

func isPrimary(entry any) bool {
	return child(entry, "primary") == true
}

// keepOnePrimary demotes every entry but the preferred one, if there is one.
func keepOnePrimary(list []any, preferred int) {
	for i, entry := range list {
		if preferred >= 0 && i != preferred && isPrimary(entry) {
			key, _ := lookup(entry.(object), "primary")
			entry.(object)[key] = false
		}
	}
}

// isHollow reports whether an entry holds nothing but its labels.
func isHollow(entry any) bool {
	obj, ok := entry.(object)
	for key := range obj {
		if !strings.EqualFold(key, "type") && !strings.EqualFold(key, "primary") {
			return false
		}
	}
	return ok
}

// sameEntry reports whether adding an entry repeats an old one.
func sameEntry(st step, old, added any) bool {
	if child(added, "value") == nil && isObject(added) {
		return !isHollow(added) && describes(st, added, old) && describes(st, old, added)
	}
	oldType, newType := child(old, "type"), child(added, "type")
	return sameValue(child(old, "value"), child(added, "value"), exactValues(st)) &&
		(oldType == nil || newType == nil || sameValue(oldType, newType, false))
}

// describes reports whether an entry named in a request is the stored one.
func describes(st step, named, stored any) bool {
	obj, ok := named.(object)
	if !ok || child(obj, "value") != nil {
		return sameEntry(st, stored, named)
	}
	for key, value := range obj {
		if (key != "primary" || len(obj) == 1) && !sameValue(value, child(stored, key), false) {
			return false
		}
	}
	return true
}

// exactValues reports whether letter case tells a list's entries apart.
func exactValues(st step) bool {
	attr := st.attr
	if attr != nil && attr.Type == TypeComplex {
		attr = attr.sub("value")
	}
	return attr != nil && attr.CaseExact
}

func sameValue(a, b any, caseExact bool) bool {
	switch a := a.(type) {
	case string:
		b, ok := b.(string)
		return ok && (a == b || !caseExact && Fold(a) == Fold(b))
	case json.Number:
		b, ok := b.(json.Number)
		return ok && compareNumbers(a, b) == 0
	}
	return reflect.DeepEqual(a, b)
}
