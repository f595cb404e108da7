package queue_test

import (
	"os"
	"strings"
	"testing"

	"github.com/scimbridge/scimbridge/queue"
)

func TestTheManualNamesEveryKindOfEvent(t *testing.T) {
	page, err := os.ReadFile("../docs/commands.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, kind := range queue.EventKinds() {
		if !strings.Contains(string(page), "`"+string(kind)+"`") {
			t.Errorf("docs/commands.md lacks the event %s", kind)
		}
	}
}
