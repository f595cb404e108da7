package drift

import (
	"encoding/json"
	"fmt"
	"math/big"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/scimbridge/scimbridge/internal/textenc"
	"github.com/scimbridge/scimbridge/plugins"
)

// sameValue allows for apps that keep neither types nor order, and that print values their own way.
func sameValue(actual, applied plugins.Value) bool {
	switch wanted := applied.Any().(type) {
	case nil:
		return actual.String() == ""
	case string:
		// The app may have further values beside the bridge's, such as mail aliases.
		return actual.String() == wanted || slices.Contains(actual.Strings(), wanted)
	case bool:
		return strings.EqualFold(actual.String(), applied.String()) || wanted && actual.String() == "1" || !wanted && actual.String() == "0"
	case json.Number:
		return actual.String() == applied.String() || sameNumber(actual.String(), applied.String())
	}
	var stored plugins.Value
	if json.Unmarshal([]byte(actual.String()), &stored) == nil && reflect.DeepEqual(stored.Any(), applied.Any()) {
		return true
	}
	return slices.Equal(slices.Sorted(slices.Values(actual.Strings())), slices.Sorted(slices.Values(applied.Strings())))
}

func sameNumber(a, b string) bool {
	const precision = 256
	x, _, errA := big.ParseFloat(a, 10, precision, big.ToNearestEven)
	y, _, errB := big.ParseFloat(b, 10, precision, big.ToNearestEven)
	return errA == nil && errB == nil && x.Cmp(y) == 0
}

// quoteValue returns the start of a value, for an admin to read. A list, or a name with quotes, keeps them as they are.
func quoteValue(value plugins.Value) string {
	text := fmt.Sprintf("%.500s", value)
	if strings.ContainsAny(text, `"\`) {
		return "“" + textenc.Printable(text) + "”"
	}
	return strconv.Quote(text)
}
