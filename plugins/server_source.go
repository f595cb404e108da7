package plugins

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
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
		page, err := limited(ctx, s, readRequest, func() (ReadResponse, error) { return (*source).Read(ctx, req) })
		if err != nil {
			return err
		}
		out, err = s.encodePage(page)
		return err
	})
	if err != nil {
		return err
	}
	return stream.Send(out)
}

// encodePage does without the reflection of pb.Encode, which would be most of a large read's time.
func (s *server) encodePage(page ReadResponse) (out *pb.ReadResponse, err error) {
	out = &pb.ReadResponse{Next: []byte(page.Next), Whole: page.Whole, Changes: page.Changes, Token: []byte(page.Token)}
	if out.Users, err = s.encodeRecords(page.Users); err != nil {
		return nil, err
	}
	out.Groups, err = s.encodeRecords(page.Groups)
	return out, err
}

func (s *server) encodeRecords(records []Record) ([]*pb.Record, error) {
	encoded := make([]*pb.Record, len(records))
	for i, record := range records {
		if !utf8.ValidString(record.ID) {
			record.ID, record.Problem = "", fmt.Sprintf("its id %q is not UTF-8 text", record.ID)
		}
		out := &pb.Record{
			Id: record.ID, Place: strings.ToValidUTF8(record.Place, "\uFFFD"), Gone: record.Gone,
			Keys: escapeKeys(record.Keys), Members: escapeKeys(record.Members), MemberOf: escapeKeys(record.MemberOf),
		}
		if record.Problem != "" {
			out.Problem = s.sanitize(record.Problem)
		}
		var err error
		if out.Attributes, err = encodeObject(record.Attributes); err != nil {
			return nil, err
		}
		if out.Row, err = encodeObject(record.Row); err != nil {
			return nil, err
		}
		encoded[i] = out
	}
	return encoded, nil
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
func encodeObject(values Attributes) ([]byte, error) {
	if len(values) == 0 {
		return nil, nil
	}
	object := make(map[string]any, len(values))
	for name, value := range values {
		if value.isJSON {
			object[name] = json.RawMessage(value.data)
		} else {
			object[name] = value.data
		}
	}
	return json.Marshal(object)
}
