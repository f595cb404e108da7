// Package expect holds the short forms that connectors' tests share.
package expect

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/scimbridge/scimbridge/plugins"
)

// Texts makes attributes from names and texts in turn.
func Texts(pairs ...string) plugins.Attributes {
	values := plugins.Attributes{}
	for pair := range slices.Chunk(pairs, 2) {
		values[pair[0]] = plugins.Text(pair[1])
	}
	return values
}

// Must ends the test if a call has failed, as in Must(call())(t).
func Must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatalf("%v (%v)", err, plugins.ClassOf(err))
		}
		return value
	}
}

// OK is Must for a call without a value.
func OK(t testing.TB, err error) {
	t.Helper()
	Must(0, err)(t)
}

// Mentions wants all the words in the text.
func Mentions(t testing.TB, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("%q does not mention %q", text, word)
		}
	}
}

// ErrorOf drops a call's value.
func ErrorOf[T any](_ T, err error) error { return err }

// Error wants an error of the class, with all the words in it.
func Error(t testing.TB, err error, class plugins.Class, words ...string) {
	t.Helper()
	lacks := func(part string) bool { return !strings.Contains(err.Error(), part) }
	if err == nil || plugins.ClassOf(err) != class || slices.ContainsFunc(words, lacks) {
		t.Errorf("got %v (%v), want an error of class %v with %q", err, plugins.ClassOf(err), class, words)
	}
}

// Equal compares unexported fields too, and takes nil for empty.
func Equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty(), cmp.Exporter(func(reflect.Type) bool { return true })); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}
