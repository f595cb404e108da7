package ldap

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

const (
	accountExpires = "accountExpires"
	startTime      = "pwdStartTime"
	shadowExpire   = "shadowExpire"
	// These two are from 389 Directory Server and FreeIPA.
	accountLock         = "nsAccountLock"
	principalExpiration = "krbPrincipalExpiration"

	// Windows counts ticks of 100 ns since 1601.
	windowsTicksPerSecond = 10_000_000
	windowsEpoch          = -11_644_473_600
	secondsPerDay         = 24 * 60 * 60
)

// validity says when an account may be used. A lockout after wrong passwords and an
// expired password do not count: the person has not left.
type validity struct {
	disabled bool
	// from and until may be zero.
	from, until time.Time
}

func (v validity) activeAt(now time.Time) bool {
	return !v.disabled && !now.Before(v.from) && (v.until.IsZero() || now.Before(v.until))
}

// nextChange is zero if time changes nothing any more.
func (v validity) nextChange(now time.Time) time.Time {
	for _, at := range []time.Time{v.from, v.until} {
		if at.After(now) && !v.disabled {
			return at
		}
	}
	return time.Time{}
}

// validityOf fails if it cannot tell. What shows that an account is out counts even so.
func validityOf(user entry, needsFlags bool) (v validity, err error) {
	unreadable := func(name string) { err = fmt.Errorf("its %s %q cannot be understood", name, user.first(name)) }
	number := func(name string) int64 {
		if user.first(name) == "" {
			return 0
		}
		n, problem := strconv.ParseInt(user.first(name), 10, 64)
		if problem != nil {
			unreadable(name)
			return 0
		}
		return n
	}
	moment := func(name string) time.Time {
		if user.first(name) == "" {
			return time.Time{}
		}
		at, ok := generalizedTime(user.first(name))
		if !ok {
			unreadable(name)
		}
		return at
	}
	endAt := func(at time.Time) {
		if !at.IsZero() && (v.until.IsZero() || at.Before(v.until)) {
			v.until = at
		}
	}

	if needsFlags && user.first(accountControl) == "" {
		err = fmt.Errorf("it has no readable %s, so it may be disabled: check the rights of bind_dn", accountControl)
	}
	v.disabled = number(accountControl)&accountDisable != 0 || strings.EqualFold(user.first(accountLock), "true") ||
		strings.HasPrefix(user.first(lockedTime), "0000") // the permanent lock, with or without seconds
	v.from = moment(startTime)
	endAt(moment(endTime))
	endAt(moment(principalExpiration))
	// In both counts, 0 means never.
	if ticks := number(accountExpires); ticks > 0 && ticks < math.MaxInt64 {
		endAt(time.Unix(windowsEpoch+ticks/windowsTicksPerSecond, 0))
	}
	if days := number(shadowExpire); days > 0 && days < math.MaxInt32 {
		endAt(time.Unix(days*secondsPerDay, 0))
	}
	if v.disabled || !v.until.IsZero() && v.until.Before(time.Now()) {
		return v, nil
	}
	return v, err
}

// generalizedTime reads the forms of RFC 4517, 3.3.13.
func generalizedTime(text string) (time.Time, bool) {
	for _, layout := range []string{"20060102150405Z0700", "200601021504Z0700", "2006010215Z0700", "20060102150405Z07"} {
		if at, err := time.Parse(layout, text); err == nil {
			return at, true
		}
	}
	return time.Time{}, false
}
