package ldap_test

import (
	"encoding/asn1"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/connectors/internal/expect"
)

func TestEachChangeCostsWhatThePageSays(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		relay, meter := newRelay(t, s.URL), &expect.Meter{}
		relay.onOperation(t, func(operation string, write bool) relayAction {
			meter.Count(operation, write)
			return pass
		})
		b, target := manualBridge(t, s.with("url", relay.url), `on_delete = "delete"`)
		b.Run("validate", "--connect")
		b.Launch()
		expect.Costs{Page: manual(t), Column: "`" + s.settings.Text("flavor") + "`", Target: target, Suffix: unique("")}.Check(t, b, meter)
	})
}

// onOperation is do for searches and writes. It passes the sign-in, and the reads that are cached: naming contexts and schema.
func (r *relay) onOperation(t *testing.T, decide func(operation string, write bool) relayAction) {
	r.do(func(request string) relayAction {
		var message struct {
			ID        int
			Operation asn1.RawValue
		}
		if rest, err := asn1.Unmarshal([]byte(request), &message); err != nil || len(rest) > 0 {
			t.Errorf("a piece is not one request: %v", err)
		}
		kind := message.Operation.Tag
		if kind == goldap.ApplicationBindRequest || strings.Contains(request, "namingContexts") || strings.Contains(request, "subschema") {
			return pass
		}
		return decide(fmt.Sprintf("%s %q", goldap.ApplicationMap[uint8(kind)], message.Operation.Bytes), kind != goldap.ApplicationSearchRequest)
	})
}

// cutWrite cuts the connection once: for 0 before the first write, for 1 after it, for 2 before the second, and so on.
func (r *relay) cutWrite(t *testing.T, cut int) (wasCut func() bool) {
	var writes atomic.Int64
	r.onOperation(t, func(_ string, write bool) relayAction {
		if write && writes.Add(1) == int64(cut/2+1) {
			return []relayAction{disconnect, loseReply}[cut%2]
		}
		return pass
	})
	return func() bool { return writes.Load() > int64(cut/2) }
}
