package pull

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"hash/maphash"
	"maps"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/bridge/internal/ingest"
	"github.com/scimbridge/scimbridge/internal/plugin/host"
	"github.com/scimbridge/scimbridge/internal/scim"
	"github.com/scimbridge/scimbridge/mapping"
	"github.com/scimbridge/scimbridge/plugins"
)

// recordURN is the extension in which a stored group keeps its record. A user keeps theirs in the standing.
const recordURN = "urn:scimbridge:schemas:extension:source:2.0:Group"

// key stands for a member's key or a stored id. It is a hash of 128 bits with random seeds,
// so two texts never share one in practice. The texts would take several times the memory.
type key [2]uint64

var keySeeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

func keyOf(text string) key {
	return key{maphash.String(keySeeds[0], text), maphash.String(keySeeds[1], text)}
}

type digest = [sha256.Size]byte

// identity holds what a user or a group is recognised by. Any of it may be empty.
type identity struct {
	// record is the directory's id, after a prefix that says what kind of id it is.
	record                  string
	name, externalID, email string
}

// resource is what a record maps to. Reads share it while the record stays the same.
type resource struct {
	identity
	// id is the record without its prefix.
	id string
	// input is the digest of the record, and sum that of the document.
	input, sum digest
	// document is dropped once the store has it: see [diff.compact].
	document []byte
	inactive bool
	// groups holds the names that the config's groups expression gives.
	groups []string
	// problem says why there is no document.
	problem string
}

// entry is one record of a read.
type entry struct {
	*resource
	place string
	// refused is the plugin's own problem with the record. None of its values can then be trusted.
	refused                 string
	keys, members, memberOf []key
}

// mapper turns records into resources.
type mapper struct {
	rules *mapping.RowRules
	users *scim.ResourceType
	// The prefixes of records: for the directory's own id, for an externalId in its place, and for a group that is only a name.
	// Another connector or another externalId gives other ids, and the users are then matched anew.
	idPrefix, externalIDPrefix, namePrefix string
	// userPaths and groupPaths hold the parsed paths of the plugin's own mapping.
	userPaths, groupPaths map[string]parsedPath
	// buffer is reused for each record's digest.
	buffer []byte
}

type parsedPath struct {
	scim.Path
	err error
	// replaced is set if the config has the same path.
	replaced bool
}

func newMapper(connector string, users *scim.ResourceType, rules *mapping.RowRules) *mapper {
	var externalID string
	for _, attribute := range rules.Attributes {
		if attribute.Path.String() == "externalId" {
			externalID = attribute.Fingerprint
		}
	}
	return &mapper{
		rules: rules, users: users, userPaths: map[string]parsedPath{}, groupPaths: map[string]parsedPath{},
		idPrefix: connector + ":", externalIDPrefix: fmt.Sprintf("%s/%.4x:", connector, sha256.Sum256([]byte(externalID))), namePrefix: "/name:",
	}
}

// owns reports whether a stored record is of a kind that this source gives.
func (m *mapper) owns(record string) bool {
	return strings.HasPrefix(record, m.idPrefix) || strings.HasPrefix(record, m.externalIDPrefix)
}

// entry maps a record, unless known has its resource. If nothing else differs, it returns the known entry.
func (m *mapper) entry(record host.Record, isGroup bool, known map[digest]*entry) *entry {
	m.buffer = append(append(m.buffer[:0], record.ID...), 0)
	m.buffer = append(append(append(m.buffer, record.Attributes...), 0), record.Row...)
	input := sha256.Sum256(m.buffer)
	var mapped *resource
	old := known[input]
	if old != nil {
		mapped = old.resource
	} else {
		mapped = m.resource(record, isGroup)
		mapped.input = input
	}
	if len(record.Keys) == 0 && mapped.id != "" {
		record.Keys = []string{mapped.id}
	}
	place := cmp.Or(record.Place, mapped.id, mapped.name)
	if old != nil && old.place == place && old.refused == record.Problem &&
		areKeysOf(old.keys, record.Keys) && areKeysOf(old.members, record.Members) && areKeysOf(old.memberOf, record.MemberOf) {
		return old
	}
	return &entry{
		resource: mapped, place: place, refused: record.Problem,
		keys: keysOf(record.Keys), members: keysOf(record.Members), memberOf: keysOf(record.MemberOf),
	}
}

func areKeysOf(keys []key, texts []string) bool {
	return slices.EqualFunc(keys, texts, func(k key, text string) bool { return k == keyOf(text) })
}

func keysOf(texts []string) []key {
	keys := make([]key, len(texts))
	for i, text := range texts {
		keys[i] = keyOf(text)
	}
	return keys
}

// resource maps all that it can, so that a bad record is still recognised and can still deactivate.
func (m *mapper) resource(record host.Record, isGroup bool) *resource {
	r, mapped := scim.Resource{}, &resource{}
	if record.ID != "" {
		r["externalId"] = record.ID
	}
	var problems []error
	if isGroup {
		problems = m.setOwn(r, record.Attributes, scim.Group, m.groupPaths, nil)
	} else {
		problems = m.setOwn(r, record.Attributes, m.users, m.userPaths, m.rules.Attributes)
		problems = append(problems, m.setConfigured(r, record.Row, mapped)...)
	}
	mapped.id, mapped.record = record.ID, m.idPrefix+record.ID
	if record.ID == "" {
		mapped.id = strings.TrimSpace(r.Text("externalId"))
		mapped.record = m.externalIDPrefix + mapped.id
	}
	if mapped.id == "" {
		mapped.record = ""
		problems = append(problems, errors.New("it has no id: externalId is empty"))
	}
	m.finish(mapped, r, isGroup, cmp.Or(problems...))
	return mapped
}

// namedGroup is the resource of a group that exists only as a name on its members.
func (m *mapper) namedGroup(name string) *resource {
	mapped := &resource{identity: identity{record: m.namePrefix + scim.Fold(name)}}
	m.finish(mapped, scim.Resource{"displayName": name}, true, nil)
	return mapped
}

var emailValues, _ = scim.User.ParsePath("emails.value")

// finish checks a resource as a SCIM request would be checked, and encodes it.
func (m *mapper) finish(mapped *resource, r scim.Resource, isGroup bool, err error) {
	kind := m.users
	mapped.name, mapped.externalID = r.Text("userName"), r.Text("externalId")
	if isGroup {
		kind, mapped.name = scim.Group, r.Text("displayName")
		r[recordURN] = map[string]any{"record": mapped.record}
	} else {
		mapped.inactive = r["active"] == false
		r["active"] = !mapped.inactive
	}
	if emails := emailValues.Get(r); len(emails) > 0 {
		mapped.email, _ = emails[0].(string)
	}
	if err == nil {
		r, _, err = kind.Normalize(map[string]any(r))
	}
	if err == nil {
		mapped.document, err = scim.Encode(r)
	}
	if len(mapped.document) > ingest.MaxDocument {
		mapped.document, err = nil, fmt.Errorf("it is larger than the limit of %d bytes", ingest.MaxDocument)
	}
	if err != nil {
		mapped.problem = problemText(err)
	}
	// The encoder's buffer has room to spare.
	mapped.document = slices.Clone(mapped.document)
	mapped.sum = sha256.Sum256(mapped.document)
}

func problemText(err error) string {
	if refusal, ok := errors.AsType[*scim.Error](err); ok {
		return refusal.Detail
	}
	return err.Error()
}

// setOwn writes the plugin's own mapping, except the paths that the config replaces.
func (*mapper) setOwn(r scim.Resource, encoded []byte, kind *scim.ResourceType, paths map[string]parsedPath, configured []mapping.RowAttribute) (problems []error) {
	values, err := decodeValues(encoded)
	if err != nil {
		return []error{err}
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		path, parsed := paths[name]
		if !parsed {
			path.Path, path.err = kind.ParsePath(name)
			path.replaced = slices.ContainsFunc(configured, func(a mapping.RowAttribute) bool { return a.Path.String() == path.String() })
			paths[name] = path
		}
		switch {
		case path.err != nil:
			problems = append(problems, fmt.Errorf("the connector gives the attribute %s, which SCIM does not have", scim.Quote(name)))
		case !path.replaced && !values[name].IsZero():
			problems = append(problems, path.Set(r, values[name].Any()))
		}
	}
	return problems
}

// setConfigured writes the config's attributes, and notes its groups.
func (m *mapper) setConfigured(r scim.Resource, encoded []byte, mapped *resource) (problems []error) {
	if len(m.rules.Attributes) == 0 && !m.rules.HasGroups() {
		return nil
	}
	fields, err := decodeValues(encoded)
	if err != nil {
		return []error{err}
	}
	row := m.rules.Row(fields)
	for _, attribute := range m.rules.Attributes {
		value, err := attribute.Value(row)
		if err == nil {
			err = attribute.Path.Set(r, value.Any())
		}
		// A blank must not pass for the default, which would give a leaver their access back.
		if err == nil && attribute.Path.String() == "active" && r["active"] == nil {
			err = errors.New("active is empty, and must be true or false")
		}
		problems = append(problems, err)
	}
	mapped.groups, err = m.rules.Groups(row)
	return append(problems, err)
}

func decodeValues(encoded []byte) (values plugins.Attributes, err error) {
	if len(encoded) > 0 && json.Unmarshal(encoded, &values) != nil {
		return nil, errors.New("the connector sent values that are not a JSON object")
	}
	return values, nil
}
