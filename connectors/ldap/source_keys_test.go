package ldap

import (
	"math/rand/v2"
	"strings"
	"testing"
)

func TestThePlainWayToAKeyGivesTheSameKey(t *testing.T) {
	random, plain := rand.New(rand.NewPCG(1, 1)), 0
	parts := []string{"a", "B", "7", "cn=", ",OU=", "x", "Z", " ", ",", "=", "-", ".", "@", "_", "é", `\`, "+", "#", "`", "["}
	for range 50_000 {
		var dn strings.Builder
		dn.WriteString("CN=")
		for range random.IntN(7) {
			dn.WriteString(parts[random.IntN(len(parts))])
		}
		if isPlainDN(dn.String()) {
			plain++
		}
		if got, want := memberKey(dn.String()), dnKey(dn.String()); got != want {
			t.Fatalf("%q: got %q, want %q", &dn, got, want)
		}
	}
	if plain < 1000 {
		t.Errorf("only %d DNs were plain", plain)
	}
}
