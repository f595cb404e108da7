package sql

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var (
	// phpSerialised matches every text that PHP's unserialize could take, and a few more.
	phpSerialised = regexp.MustCompile(`^[\s\x00\x0B]*(N;|[A-Za-z]:.*[:;]|[A-Za-z]:[0-9+-])`)
	phpStringHead = regexp.MustCompile(`^s:(\d{1,9}):"`)
	phpScalar     = regexp.MustCompile(`^(N|[bid]:[^;]+);`)
	phpArray      = regexp.MustCompile(`(?s)^a:(\d+):\{(.*)\}$`)
)

func phpString(text string) string { return fmt.Sprintf(`s:%d:"%s";`, len(text), text) }

// phpEscape keeps a user's text from being read as an array or an object.
func phpEscape(text string) string {
	if phpSerialised.MatchString(text) {
		return phpString(text)
	}
	return text
}

func phpUnescape(stored string) string {
	if text, rest, ok := cutPHPString(stored); ok && rest == "" {
		return text
	}
	return stored
}

func cutPHPString(serialised string) (text, rest string, ok bool) {
	head := phpStringHead.FindStringSubmatch(serialised)
	if head == nil {
		return "", "", false
	}
	length, _ := strconv.Atoi(head[1]) // at most nine digits
	if rest = serialised[len(head[0]):]; length > len(rest) {
		return "", "", false
	}
	text = rest[:length]
	rest, ok = strings.CutPrefix(rest[length:], `";`)
	return text, rest, ok
}

// parsePHPKeys reads an array whose keys are names, such as a:1:{s:6:"editor";b:1;}.
// Each entry keeps its bytes, which a general decoder would not promise.
func parsePHPKeys(stored string) (entries []listEntry, ok bool) {
	array := phpArray.FindStringSubmatch(strings.TrimSpace(stored))
	if array == nil {
		return nil, false
	}
	for rest := array[2]; rest != ""; {
		name, value, ok := cutPHPString(rest)
		_, after, isString := cutPHPString(value)
		if scalar := phpScalar.FindString(value); scalar != "" {
			after = value[len(scalar):]
		} else if !isString {
			ok = false
		}
		if !ok {
			return nil, false
		}
		entries, rest = append(entries, listEntry{name, rest[:len(rest)-len(after)]}), after
	}
	return entries, strconv.Itoa(len(entries)) == array[1]
}
