package badger

import (
	"crypto/sha256"
	"encoding/binary"
	"time"

	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
)

// This file makes every key, and all of it is stored format. A key is one byte for its key
// space, followed by parts. Each part has a known length, so the keys of two names never
// overlap.

// The keys that exist once.
const (
	formatKey  = "#format"
	undoKey    = "#undo"
	targetsKey = "#targets"
	// The journal holds the events with expired < Seq <= last.
	expiredEventKey = "#journal-expired"
	lastEventKey    = "#journal-last"
	journalClockKey = "#journal-clock"
	// setbackKey holds the most nanoseconds by which an event is dated before an earlier one.
	setbackKey = "#journal-setback"
)

// The key spaces that are scanned or recognised as a whole.
const (
	chunkSpace       = "+"
	credentialSpace  = "c"
	sourceSpace      = "S"
	sourceStateSpace = "O"
	eventSpace       = "j"
	classSpace       = "k"
	laneSpace        = "q"
	expirySpace      = "x"
	// roleOwnerSpace held the one group of each role in format version 1.
	roleOwnerSpace = "G"
)

func chunkKey(key string, index uint64) string { return chunkSpace + key + number(index) }

// kind is the type of a record in the directory.
type kind string

const (
	groupKind     kind = "g"
	tombstoneKind kind = "t"
	userKind      kind = "u"
)

// table holds one source's records of one kind, by Seq.
type table struct {
	// source is encoded as a part.
	source string
	kind   kind
}

func tableOf(source string, k kind) table { return table{part(source), k} }

func (t table) of(k kind) table          { return table{t.source, k} }
func (t table) records() string          { return "r" + t.source + string(t.kind) }
func (t table) record(seq uint64) string { return "r" + t.source + string(t.kind) + number(seq) }
func (t table) lastSeq() string          { return "s" + t.source + string(t.kind) }

// sourceName holds the source's name, because the other keys may have only its hash.
func (t table) sourceName() string { return sourceSpace + t.source }

// blocked counts the source's blocked users and tombstones.
func (t table) blocked() string { return "K" + t.source }

// id is shared by all kinds, and holds a [place].
func (t table) id(id string) string { return "i" + t.source + part(id) }

// name holds the Seq that owns a folded name.
func (t table) name(folded string) string { return "n" + t.source + string(t.kind) + part(folded) }

func (t table) gaps(level int, node uint64) string {
	return "d" + t.source + string(t.kind) + number(node<<8|uint64(level))
}

// The indexes whose values need not be unique.
const (
	nameIndex       = "n"
	externalIDIndex = "x"
	emailIndex      = "e"
	rehireIndex     = "h"
	renamedIndex    = "r"
	formerNameIndex = "f"
	aliasIndex      = "a"
)

// index is followed by the Seq of each record that has the value.
func (t table) index(index, value string) string {
	return t.wholeIndex(index) + part(value)
}

func (t table) wholeIndex(index string) string { return "v" + t.source + string(t.kind) + index }

// deletions is followed by the time and the Seq of each tombstone that is not purged.
func (t table) deletions() string { return "D" + t.source }

func (t table) deletion(user queue.User) string {
	return t.deletions() + instant(user.Deleted) + number(user.Seq)
}

// members is followed by each member's place, and holds its id.
func (t table) members(group uint64) string { return "e" + t.source + number(group) }

// memberships is followed by the Seq of each group of a member.
func (t table) memberships(member place) string { return "E" + t.source + member.encode() }

// place locates a record within its source.
type place struct {
	kind kind
	seq  uint64
}

func (p place) encode() string { return string(p.kind) + number(p.seq) }

func (v *view) decodePlace(data []byte) place {
	if len(data) != 1+numberSize {
		v.damaged("a reference is unreadable")
		return place{}
	}
	return place{kind(data[:1]), binary.BigEndian.Uint64(data[1:])}
}

// outbox makes one target's keys. It is the target's name, encoded as a part.
type outbox string

func outboxOf(target string) outbox { return outbox(part(target)) }

// outboxSpaces holds the first byte of every key that an outbox makes. A rename moves these keys.
const outboxSpaces = "omwWt" + laneSpace + "labBgpf"

func (o outbox) state() string                 { return "o" + string(o) + "state" }
func (o outbox) laneSizes() string             { return "o" + string(o) + "lanes" }
func (o outbox) lastMark() string              { return "o" + string(o) + "marks" }
func (o outbox) lastSweep() string             { return "o" + string(o) + "sweeps" }
func (o outbox) sorted() string                { return "o" + string(o) + "sorted" }
func (o outbox) marks() string                 { return "m" + string(o) }
func (o outbox) sweep(seq uint64) string       { return "w" + string(o) + number(seq) }
func (o outbox) newestSweep(of string) string  { return "W" + string(o) + part(of) }
func (o outbox) tasks() string                 { return "t" + string(o) }
func (o outbox) task(subject string) string    { return o.tasks() + subject }
func (o outbox) lane(lane queue.Lane) string   { return laneSpace + string(o) + part(string(lane)) }
func (o outbox) links() string                 { return "l" + string(o) }
func (o outbox) link(user string) string       { return o.links() + part(user) }
func (o outbox) accountOwner(id string) string { return "a" + string(o) + part(id) }
func (o outbox) set(set link.Set) string       { return "b" + string(o) + part(string(set)) }
func (o outbox) setSize(set link.Set) string   { return "B" + string(o) + part(string(set)) }
func (o outbox) groupLinks() string            { return "g" + string(o) }
func (o outbox) groupLink(group string) string { return o.groupLinks() + keySuffix(group) }

func (o outbox) passwords() string           { return "p" + string(o) }
func (o outbox) password(user string) string { return o.passwords() + part(user) }
func (o outbox) driftHead() string           { return "o" + string(o) + "drift" }
func (o outbox) driftPages() string          { return "f" + string(o) }

func (o outbox) driftPage(report uint64, page int) string {
	return o.driftPages() + number(report) + number(uint64(page))
}

func (o outbox) laneEntry(task queue.Task) string {
	return o.lane(task.Lane) + instant(task.Due) + subjectSuffix(task.Subject)
}

// splitLaneEntry returns an entry's lane, and the rest of its key.
func splitLaneEntry(key string) (lane, rest string) {
	end := len(laneSpace)
	end += partSize(key[end])
	end += partSize(key[end])
	return key[:end], key[end:]
}

// subjectSuffix sorts groups before users, and each by id.
func subjectSuffix(subject queue.Subject) string {
	if subject.IsGroup {
		return string(groupKind) + keySuffix(subject.ID)
	}
	return string(userKind) + keySuffix(subject.ID)
}

func eventKey(seq uint64) string    { return eventSpace + number(seq) }
func userEvents(user string) string { return "J" + part(user) }

// classEvents is followed by the Seq of each event of a class.
func classEvents(kind queue.EventKind, source, target string) string {
	return classSpace + part(string(kind)) + part(source) + part(target)
}

// splitClass returns the source and the target in a result of classEvents, as parts.
func splitClass(class string) (source, target string) {
	rest := class[len(classSpace):]
	rest = rest[partSize(rest[0]):]
	return rest[:partSize(rest[0])], rest[partSize(rest[0]):]
}

func credentialKey(id string) string         { return credentialSpace + part(id) }
func sourceCredentials(source string) string { return "C" + part(source) }
func sourceStateKey(source string) string    { return sourceStateSpace + part(source) }

// maxPartBytes is the longest text that a key holds without hashing it.
const (
	maxPartBytes = 128
	hashedPart   = 0xff
)

// part encodes a text as its length and its bytes, or as its hash if it is long.
func part(text string) string {
	if len(text) > maxPartBytes {
		return string([]byte{hashedPart}) + digest(text)
	}
	return string([]byte{byte(len(text))}) + text
}

func partSize(first byte) int {
	if first == hashedPart {
		return 1 + sha256.Size
	}
	return 1 + int(first)
}

// keySuffix encodes the text at the end of a key. Such keys sort by the text's first bytes.
func keySuffix(text string) string {
	if len(text) > maxPartBytes {
		return text[:maxPartBytes] + digest(text)
	}
	return text
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return string(sum[:])
}

const (
	numberSize  = 8
	instantSize = 12
)

func number(n uint64) string {
	var data [numberSize]byte
	binary.BigEndian.PutUint64(data[:], n)
	return string(data[:])
}

// instant encodes any time in order, with the zero time first.
func instant(t time.Time) string {
	var data [instantSize]byte
	if !t.IsZero() {
		binary.BigEndian.PutUint64(data[:], uint64(t.Unix())^1<<63)
		binary.BigEndian.PutUint32(data[numberSize:], uint32(t.Nanosecond()))
	}
	return string(data[:])
}

func decodeInstant(data []byte) time.Time {
	if len(data) != instantSize || binary.BigEndian.Uint64(data) == 0 {
		return time.Time{}
	}
	seconds := int64(binary.BigEndian.Uint64(data) ^ 1<<63)
	return time.Unix(seconds, int64(binary.BigEndian.Uint32(data[numberSize:]))).UTC()
}
