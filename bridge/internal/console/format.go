package console

import (
	"fmt"
	"html/template"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/link"
	"github.com/scimbridge/scimbridge/queue"
)

// tone is the severity with which something is shown. The values are CSS classes.
type tone string

const (
	good  tone = "good"
	info  tone = "info"
	warn  tone = "warn"
	bad   tone = "bad"
	quiet tone = "quiet"
)

var functions = template.FuncMap{
	"path": path, "number": number, "count": count, "people": people, "sentence": sentence, "join": strings.Join,
	"ago": ago, "stamp": stamp, "drain": drain, "label": label, "tone": toneOf,
	"chart": newChart, "meter": newMeter, "health": health, "verdict": newVerdict, "removed": isRemoved, "heldSinceRestore": heldSinceRestore,
	"needsApproval": needsApproval, "fingerprint": fingerprint,
}

func path(parts ...string) string {
	var address strings.Builder
	for _, part := range parts {
		address.WriteString("/" + url.PathEscape(part))
	}
	return address.String()
}

func number(n int) string {
	text := strconv.Itoa(n)
	for at := len(text) - 3; at > 0 && text[at-1] != '-'; at -= 3 {
		text = text[:at] + "," + text[at:]
	}
	return text
}

// plural returns a count with the words that fit it.
func plural(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return number(n) + " " + many
}

func count(n int, noun string) string { return plural(n, noun, noun+"s") }
func people(n int) string             { return plural(n, "person", "people") }

// sentence starts a message with a capital, unless its first word may be a name or a key.
func sentence(text string) string {
	word, _, _ := strings.Cut(text, " ")
	if text == "" || strings.ContainsFunc(strings.TrimRight(word, ":,;"), func(r rune) bool { return !unicode.IsLower(r) }) {
		return text
	}
	first, size := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + text[size:]
}

func stamp(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05") }

func roughDuration(d time.Duration) string {
	switch {
	case d < time.Minute:
		return "under a minute"
	case d < 2*time.Hour:
		return count(int(d/time.Minute), "minute")
	case d < 48*time.Hour:
		return count(int(d/time.Hour), "hour")
	}
	return count(int((d+12*time.Hour)/(24*time.Hour)), "day")
}

func ago(t time.Time) string {
	switch since := time.Since(t); {
	case since <= -time.Minute:
		return "in " + roughDuration(-since)
	case since < time.Minute:
		return "just now"
	default:
		return roughDuration(since) + " ago"
	}
}

// drain says when a target's backlog will be delivered.
func drain(t api.TargetStatus) string {
	switch {
	case isRemoved(t):
		return "Nothing is delivered"
	case t.Pending == 0 && t.HeldFields > 0:
		return "The brake holds " + count(t.Held, "change")
	case t.Pending == 0 && t.Held > 0:
		return "The brake holds " + count(t.Held, "revocation")
	case t.Pending == 0:
		return "Nothing on its way"
	case t.State == api.TargetPaused, t.State == api.TargetDown, t.State == api.TargetDryRun:
		return "Not moving"
	case t.SecondsToDrain == 0:
		return "Time to drain not known yet"
	}
	return "Drains in " + roughDuration(time.Duration(t.SecondsToDrain)*time.Second)
}

// label turns a state, a kind or a class, of whichever type, into words.
func label(code any) string {
	text := strings.NewReplacer("_", " ", "idp", "IdP", "license", "licence", "oauth", "OAuth").Replace(fmt.Sprint(code))
	return sentence(text)
}

var tones = map[tone][]string{
	good: {
		string(api.TargetUp), string(api.GroupProvisioned), string(api.CredentialActive), string(api.LeaverConfirmed),
		string(queue.Adopted), string(queue.ReactivatedInApp), string(queue.RevocationConfirmed), string(queue.GroupProvisioned),
		string(queue.TargetUp), string(queue.RoleAssigned), string(queue.LicenseGranted),
	},
	info: {
		string(api.TargetStarting), string(api.GroupPending), string(queue.AdminAction), string(queue.UserReceived),
		string(queue.DeactivatedByIDP), string(queue.DeletedByIDP), string(queue.ReactivatedByIDP),
		string(queue.DeactivatedInApp), string(queue.Deprovisioned),
	},
	warn: {
		string(api.TargetThrottled), string(api.TargetPaused), string(api.TargetDryRun), string(api.LeaverHeld), string(api.LeaverProtected),
		string(api.CredentialExpired), string(queue.WaitingForSeat), string(queue.GroupAwaitsReview), string(queue.Notice),
		string(queue.AccountMissing), string(link.AccountDeleted), string(link.AccountDisabled), string(link.RoleDeleted),
		string(link.RoleAdded), string(api.LeaverUnreadable), string(api.LeaverAccepted), string(queue.RevocationAccepted),
		string(link.DoubtfulAccount), string(api.AccountMissing), string(api.PlanConflict), string(api.PlanWait), string(api.PlanRemoveRole),
		string(api.PlanReleaseLicense),
	},
	bad: {
		string(api.TargetDown), string(api.GroupFailed), string(api.LeaverOverdue), string(link.LeaverActive),
		string(api.TargetRemoved), string(api.LeaverOpen), string(api.PlanRevoke), string(api.PlanDelete), string(api.PlanFail),
		string(queue.Failure), string(queue.BrakeEngaged), string(queue.RevocationOverdue), string(queue.TargetDown),
	},
}

func toneOf(code any) tone {
	for t, codes := range tones {
		if slices.Contains(codes, fmt.Sprint(code)) {
			return t
		}
	}
	return quiet
}
