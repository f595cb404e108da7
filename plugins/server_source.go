package plugins

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/scimbridge/scimbridge/internal/plugin/pb"
)

func (s *server) openSource(ctx context.Context, settings Settings, resumed bool) (*pb.OpenResponse, error) {
	source, err := s.plugin.openSource(ctx, &s.config, settings)
	if err != nil {
		return nil, err
	}
	description := source.Describe()
	s.config.limiter.setLimits(description.Limits, resumed)
	s.source.Store(&source)
	out := &pb.OpenResponse{Source: new(pb.SourceDescription), CallTimeout: s.callTimeout()}
	return out, pb.Encode(description, out.Source)
}

func (s *server) Read(stream pb.Connector_ReadServer) error {
	in, err := stream.Recv()
	if err != nil {
		return err
	}
	var out *pb.ReadResponse
	err = s.track(stream.Context(), in, func(ctx context.Context) error {
		source := s.source.Load()
		if source == nil {
			return Errorf(Down, "the connector is not open as a source")
		}
		req, err := pb.Decode[ReadRequest](in)
		if err != nil {
			return err
		}
		page, err := limited(ctx, s, readRequest, func() (ReadResponse, error) { return s.reads.inTurn(ctx, *source, req) })
		if err != nil {
			return err
		}
		out = s.encodePage(page)
		return nil
	})
	if err != nil {
		return err
	}
	return stream.Send(out)
}

// sourceReads keeps a source to one read at a time. The bridge may begin a read while one that it has cancelled still runs.
type sourceReads struct{ mu sync.Mutex }

func (r *sourceReads) inTurn(ctx context.Context, source Source, req ReadRequest) (ReadResponse, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	// A cancelled read that comes late must not undo the start of the next.
	if err := ctx.Err(); err != nil {
		return ReadResponse{}, err
	}
	return source.Read(ctx, req)
}

// encodePage does without the reflection of pb.Encode, which would be most of a large read's time.
func (s *server) encodePage(page ReadResponse) *pb.ReadResponse {
	return &pb.ReadResponse{
		Users: s.encodeRecords(page.Users), Groups: s.encodeRecords(page.Groups),
		Next: []byte(page.Next), Whole: page.Whole, Changes: page.Changes, Token: []byte(page.Token),
	}
}

func (s *server) encodeRecords(records []Record) []*pb.Record {
	encoded := make([]*pb.Record, len(records))
	for i, record := range records {
		if !utf8.ValidString(record.ID) {
			record.ID, record.Problem = "", fmt.Sprintf("its id %q is not UTF-8 text", record.ID)
		}
		out := &pb.Record{
			Id: record.ID, Place: strings.ToValidUTF8(record.Place, "\uFFFD"), Gone: record.Gone,
			Keys: escapeKeys(record.Keys), Members: escapeKeys(record.Members), MemberOf: escapeKeys(record.MemberOf),
			Attributes: encodeObject(record.Attributes), Row: encodeObject(record.Row),
		}
		if record.Problem != "" {
			out.Problem = s.sanitize(record.Problem)
		}
		encoded[i] = out
	}
	return encoded
}

// escapeKeys spells out the keys that are not UTF-8, which protobuf refuses. Keys that differ stay different.
func escapeKeys(keys []string) []string {
	escaped := make([]string, len(keys))
	for i, key := range keys {
		if !utf8.ValidString(key) {
			key = fmt.Sprintf("%q", key)
		}
		escaped[i] = key
	}
	return escaped
}

// encodeObject gives equal bytes for equal values, so the bridge need not decode a record that has not changed.
func encodeObject(values Attributes) []byte {
	if len(values) == 0 {
		return nil
	}
	names, size := make([]string, 0, 16), len("{}")
	for name, value := range values {
		names, size = append(names, name), size+len(name)+len(value.data)+len(`"":"",`)
	}
	slices.Sort(names)
	object := append(make([]byte, 0, size), '{')
	for _, name := range names {
		object = append(appendJSONText(object, name), ':')
		if value := values[name]; value.isJSON {
			object = append(object, value.data...)
		} else {
			object = appendJSONText(object, value.data)
		}
		object = append(object, ',')
	}
	object[len(object)-1] = '}'
	return object
}

// appendJSONText leaves all but printable ASCII to encoding/json, which is several times slower.
func appendJSONText(out []byte, text string) []byte {
	start := len(out)
	out = append(out, '"')
	for i := range len(text) {
		switch c := text[i]; {
		case c < ' ' || c > '~':
			encoded, _ := json.Marshal(text) // a text always marshals
			return append(out[:start], encoded...)
		case c == '"' || c == '\\':
			out = append(out, '\\', c)
		default:
			out = append(out, c)
		}
	}
	return append(out, '"')
}
