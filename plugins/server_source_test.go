package plugins

import (
	"encoding/json"
	"maps"
	"testing"
)

func TestAnEncodedRecordIsJSON(t *testing.T) {
	list, _ := ValueOf([]string{"a", `"b"`})
	want := Attributes{`emails[type eq "work"].value`: Text(`a\b"<c>`), "é": Text("Zoë\n\x00\x7f𝄞"), "active": Bool(true), "list": list, "": {}}
	encoded := encodeObject(want)
	var got Attributes
	if err := json.Unmarshal(encoded, &got); err != nil || !maps.Equal(got, want) {
		t.Errorf("%s gives %v and %v", encoded, got, err)
	}
	if again := encodeObject(maps.Clone(want)); string(again) != string(encoded) {
		t.Errorf("got %s, and then %s", encoded, again)
	}
}
