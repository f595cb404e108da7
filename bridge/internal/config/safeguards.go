package config

import (
	"strings"
	"time"
	"unicode/utf8"

	"github.com/scimbridge/scimbridge/plugins"
)

const (
	off         = "off"
	minKeyRunes = 16
)

// safeguards reads the keys that limit and watch what a target does.
func (b *block) safeguards(target *Target) {
	optional(b, "dry_run", parseBool, &target.DryRun)
	if limit := written(b, "max_revocations", parseRevocations); limit != nil {
		target.MaxRevocations, target.NoBrake = limit.Value, limit.Value == plugins.Limit{}
	}
	target.ReconcileEvery = day
	b.single("reconcile", func(b *block) {
		optional(b, "every", parseInterval, &target.ReconcileEvery)
		optional(b, "repair", parseBool, &target.ReconcileRepair)
	})
}

// parseRevocations gives the zero Limit for "off".
func parseRevocations(text string) (plugins.Limit, *valueError) {
	if strings.EqualFold(text, off) {
		return plugins.Limit{}, nil
	}
	limit, invalid := parseLimit(text)
	if invalid != nil {
		invalid = &valueError{"is not a number of users per period", `Write it as "50/1h", or "off" for no brake.`}
	}
	return limit, invalid
}

// parseInterval gives zero for "off".
func parseInterval(text string) (time.Duration, *valueError) {
	if strings.EqualFold(text, off) {
		return 0, nil
	}
	every, invalid := parseDuration(text)
	if invalid != nil || every < time.Second {
		return 0, &valueError{"is not a duration of a second or more", `Write it as "12h" or "7d", or "off" for never.`}
	}
	return every, nil
}

func (b *block) webhook() {
	hook := &b.config.Webhook
	hook.DownAfter = time.Minute
	required(b, "url", b.parseWebhookURL, &hook.URL, "Give the address to post alerts to.")
	optional(b, "down_after", parseDuration, &hook.DownAfter)
}

// parseWebhookURL notes the URL as a secret, since whoever has it can post.
func (l *loader) parseWebhookURL(text string) (string, *valueError) {
	if text != "" {
		l.config.secrets = append(l.config.secrets, text)
	}
	return parseSecureURL(text)
}

// parseKey reads the text that a key is derived from, and notes it as a secret.
func (l *loader) parseKey(text string) (string, *valueError) {
	if utf8.RuneCountInString(text) < minKeyRunes {
		return "", &valueError{"is shorter than 16 characters", "Use a random text, such as what `openssl rand -hex 32` prints."}
	}
	l.config.secrets = append(l.config.secrets, text)
	return text, nil
}
