// Package alert posts what needs an admin to a webhook, in a form that Slack
// takes. A message holds names from the config and counts, and nothing that an IdP or an
// app wrote.
package alert

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/bridge/internal/config"
	"github.com/scimbridge/scimbridge/internal/api"
)

const (
	postTimeout = 10 * time.Second
	maxBackoff  = 5 * time.Minute
	// repeatInterval is the least time between two posts about a count that grows.
	repeatInterval = time.Hour
	// openAfter is how long leavers must be open without a break. Every leaver is open for a moment.
	openAfter = 10 * time.Second
)

// Watcher remembers what it has posted. It is for one goroutine.
type Watcher struct {
	client *http.Client
	log    zerolog.Logger
	now    func() time.Time
	posted map[topic]post
	// openSince holds, by target, since when it has had open leavers.
	openSince map[string]time.Time
	// backoff doubles with each failed post, and notBefore is when it ends.
	backoff   time.Duration
	notBefore time.Time
}

// topic is one kind of condition of a subject, such as "target wiki".
type topic struct{ subject, kind string }

type post struct {
	count int
	at    time.Time
}

// condition is something that needs an admin while its count is above zero.
type condition struct {
	kind  string
	count int
	text  string
	// resolvedText, if set, is posted when the count is back at zero.
	resolvedText string
}

// NewWatcher returns a watcher that has posted nothing.
func NewWatcher(log zerolog.Logger) *Watcher {
	client := &http.Client{Timeout: postTimeout, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	return &Watcher{client: client, log: log, now: time.Now, posted: map[topic]post{}, openSince: map[string]time.Time{}}
}

func countIf(holds bool) int {
	if holds {
		return 1
	}
	return 0
}

// lastingOpenLeavers is zero until a target's leavers have been open for a while.
func (w *Watcher) lastingOpenLeavers(t api.TargetStatus) int {
	if t.OpenLeavers == 0 {
		delete(w.openSince, t.Name)
		return 0
	}
	since := cmp.Or(w.openSince[t.Name], w.now())
	w.openSince[t.Name] = since
	// In a steady stream of leavers some are always open, and none for long.
	lasting := w.now().Sub(since) >= openAfter && w.now().Sub(t.OldestOpenLeaver) >= openAfter
	if lasting || w.posted[topic{"target " + t.Name, "open"}].count > 0 {
		return t.OpenLeavers
	}
	return 0
}

func (w *Watcher) targetConditions(t api.TargetStatus, downAfter time.Duration) []condition {
	down := countIf(t.State == api.TargetDown && w.now().Sub(t.DownSince) >= downAfter)
	seeLeavers := fmt.Sprintf("See `scimbridge report leavers %s --open`.", t.Name)
	open := condition{"open", w.lastingOpenLeavers(t), fmt.Sprintf("leavers who may still have access: %d. %s", t.OpenLeavers, seeLeavers), "no leaver is open any more."}
	if t.State == api.TargetStarting {
		// The other counts are not known yet.
		return slices.DeleteFunc([]condition{open}, func(c condition) bool { return c.count == 0 })
	}
	return []condition{
		{"brake", t.Held, fmt.Sprintf("the brake is on. Revocations held: %d. Cleared fields held: %d. See `scimbridge held %s`.", t.HeldRevocations(), t.HeldFields, t.Name), "the brake is off."},
		{"overdue", t.Overdue, fmt.Sprintf("revocations overdue: %d. %s", t.Overdue, seeLeavers), "no revocation is overdue any more."},
		open,
		{"down", down, "the target is down. See `scimbridge status`.", "the target is no longer down."},
		{"restore", t.RestoreHolds, fmt.Sprintf("accounts held since the restore: %d. See `scimbridge reconcile %s --last`.", t.RestoreHolds, t.Name), ""},
		{"review", t.GroupsAwaitingReview, fmt.Sprintf("groups awaiting review: %d. See `scimbridge groups list %s`.", t.GroupsAwaitingReview, t.Name), ""},
	}
}

func sourceConditions(s api.SourceStatus) []condition {
	const text = "the IdP is refused, as its credential has ended, so its leavers do not arrive. See `scimbridge status`."
	if s.Pull != nil {
		return pullConditions(s.Name, *s.Pull)
	}
	return []condition{{"refused", countIf(!s.Refused.IsZero()), text, "the IdP is no longer refused."}}
}

func pullConditions(source string, p api.PullStatus) []condition {
	seeSync := fmt.Sprintf("See `scimbridge sync %s`.", source)
	stale := condition{"stale", countIf(p.Stale), "it has not been read for three periods, so its leavers do not arrive. See `scimbridge status`.", "it is read again."}
	held := condition{"held", 0, "", "its read is no longer held."}
	if p.Held != nil {
		held.count = p.Held.Users + p.Held.Groups + p.Held.Memberships
		held.text = fmt.Sprintf("its read is held, because too much is missing from it. Users: %d. Groups: %d. Memberships: %d. %s", p.Held.Users, p.Held.Groups, p.Held.Memberships, seeSync)
	}
	if p.LastRead.IsZero() {
		// Nothing is known to have ended.
		return slices.DeleteFunc([]condition{stale}, func(c condition) bool { return c.count == 0 })
	}
	return []condition{stale, held, {"bad records", p.BadRecords, fmt.Sprintf("bad records: %d. %s", p.BadRecords, seeSync), "it has no bad records any more."}}
}

// Post sends all changed conditions in one message. If that fails, a later call retries.
func (w *Watcher) Post(ctx context.Context, hook config.Webhook, status api.Status) {
	now := w.now()
	if now.Before(w.notBefore) {
		return
	}
	var lines []string
	changed := map[topic]post{}
	note := func(subject string, conditions []condition) {
		for _, c := range conditions {
			about, text := topic{subject, c.kind}, c.text
			switch last := w.posted[about]; {
			case c.count == 0 && last.count > 0:
				text = c.resolvedText
			case c.count <= last.count, last.count > 0 && now.Sub(last.at) < repeatInterval:
				continue
			}
			changed[about] = post{c.count, now}
			if text != "" {
				lines = append(lines, fmt.Sprintf("scimbridge, %s: %s", subject, text))
			}
		}
	}
	for _, source := range status.Sources {
		note("source "+source.Name, sourceConditions(source))
	}
	for _, t := range status.Targets {
		note("target "+t.Name, w.targetConditions(t, hook.DownAfter))
	}
	if len(lines) > 0 {
		if err := w.send(ctx, hook.URL, strings.Join(lines, "\n")); err != nil {
			w.backoff = min(maxBackoff, max(time.Second, 2*w.backoff))
			w.notBefore = now.Add(w.backoff)
			w.log.Warn().Err(err).Msg("cannot post to the webhook; trying again later")
			return
		}
	}
	w.backoff = 0
	maps.Copy(w.posted, changed)
}

func (w *Watcher) send(ctx context.Context, url, text string) error {
	body, err := json.Marshal(struct {
		Text string `json:"text"`
	}{text})
	if err != nil {
		return err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return errors.Unwrap(err) // without the URL, which is a secret
	}
	req.Header.Set("Content-Type", "application/json")
	resp, err := w.client.Do(req)
	if err != nil {
		return errors.Unwrap(err)
	}
	defer resp.Body.Close()
	if resp.StatusCode >= http.StatusMultipleChoices {
		return fmt.Errorf("it answered %d", resp.StatusCode)
	}
	return nil
}
