package link

import (
	"slices"
	"time"
)

// Set names a set of a target's links that the store can count and list
// without a scan. Membership follows from the link alone: see [Account.Sets].
// The names are part of the stored format.
type Set string

// The fixed sets.
const (
	ActiveAccounts   Set = "active"
	DisabledAccounts Set = "disabled"
	// WithNotice holds the links that carry a connector's notice.
	WithNotice Set = "notice"
	// Leavers holds the links that have a [Departure].
	Leavers Set = "leavers"
	// Deletable holds the accounts that the bridge has disabled and may delete,
	// the longest disabled first.
	Deletable Set = "dormant"
	// DeferredDeletes is Deletable for the accounts whose delete was deferred.
	DeferredDeletes Set = "deferred"
	// Held holds the users whose revocation the brake holds, the oldest first.
	Held Set = "held"
	// Unconfirmed holds the links with a write whose outcome is not known.
	Unconfirmed Set = "unconfirmed"
	// Rechecks holds the links that have a [Recheck], the next due first.
	Rechecks Set = "rechecks"
	// Unproven holds the leavers whose link does not prove that they are out, unless an admin has accepted that.
	Unproven Set = "unproven"
	// RestoreHolds holds the links that have a [RestoreHold].
	RestoreHolds Set = "restore_holds"
	// Repairs holds the links whose repair is not through.
	Repairs Set = "repairs"
	// Dated holds the links that have a NextDate, the next first.
	Dated Set = "dated"
	// Wanters holds the users who are in any [Wanting] set.
	Wanters Set = "wanters"
)

// Counted is the set of users for whom the brake has allowed a harm, the latest last.
func Counted(harm Harm) Set {
	if harm == AccessLost {
		return "counted"
	}
	return Set("counted:" + harm)
}

// HeldFor is the set of users for whom the brake holds a harm, the oldest first.
func HeldFor(harm Harm) Set { return Set("held:" + harm) }

// Holders is the set of users who have, or may have, the role from the bridge.
func Holders(roleID string) Set { return Set("role:" + roleID) }

// UnsureHolders is the set of users who may have the role from a removal that the app has ignored, or from a late write.
func UnsureHolders(roleID string) Set { return Set("unsure-role:" + roleID) }

// Claimants is the set of users with an unconfirmed write that concerns a name.
func Claimants(claim string) Set { return Set("claim:" + claim) }

// BlockedBy is the set of users who need a name that the given user holds.
func BlockedBy(user string) Set { return Set("blocked:" + user) }

// Wanting is the set of users for whom the app has not taken the value with this digest.
func Wanting(digest string) Set { return Set("want:" + digest) }

// Reservers is the set of users whose account has, or had, the unique value with this digest.
func Reservers(digest string) Set { return Set("reserved:" + digest) }

// Referrers is the set of users whose attributes have the reference with this digest.
func Referrers(digest string) Set { return Set("refers:" + digest) }

// Doubters is the set of users whose conflict names the account.
func Doubters(accountID string) Set { return Set("doubt:" + accountID) }

// Waiters is the set of users who wait for a seat of the pool, in order of arrival.
func Waiters(pool Pool) Set { return Set("waiting:" + pool) }

// UnconfirmedSeats is the set of users who may or may not hold a seat of the pool,
// because a call is unconfirmed.
func UnconfirmedSeats(pool Pool) Set { return Set("taking:" + pool) }

// IdleUsers is the set of users left alone for one reason.
func IdleUsers(reason Idle) Set { return Set("idle:" + reason) }

// Sets returns the sets that the link is in. A set is ordered by the time given
// here, which is zero where order does not matter, and then by user id.
func (a Account) Sets() map[Set]time.Time {
	sets := map[Set]time.Time{}
	add := func(set Set, member bool) {
		if member {
			sets[set] = time.Time{}
		}
	}
	add(ActiveAccounts, a.State == Active)
	add(DisabledAccounts, a.State == Disabled)
	add(WithNotice, a.Notice != "")
	add(Leavers, !a.Left.Told.IsZero())
	add(Unproven, !a.Left.Told.IsZero() && !a.Accepted.Holds() && !a.provesDeparture())
	add(RestoreHolds, a.RestoreHold.Found != "")
	add(Repairs, a.Repairing)
	if !a.NextDate.IsZero() {
		sets[Dated] = a.NextDate
	}
	if a.Recheck != nil {
		sets[Rechecks] = a.Recheck.Due()
		for id := range a.Recheck.Roles {
			add(UnsureHolders(id), true)
		}
	}
	for _, removal := range a.Removals {
		add(UnsureHolders(removal.Role.ID), removal.License == "" && removal.ReadBack != "")
	}
	if a.State == Disabled && !a.FoundAfterLeaving && !a.Left.Revoked.IsZero() {
		set := Deletable
		if a.DeleteDeferred {
			set = DeferredDeletes
		}
		sets[set] = a.Left.Revoked
	}
	for harm, at := range a.Counted {
		sets[Counted(harm)] = at
	}
	for harm, since := range a.Held {
		sets[HeldFor(harm)] = since
	}
	if since := a.RevocationHeld(); !since.IsZero() {
		sets[Held] = since
	}
	add(BlockedBy(a.BlockedBy), a.BlockedBy != "")
	add(IdleUsers(a.Idle), a.Idle != "")
	add(UnconfirmedSeats(Seats), a.Creating != nil || (a.Switching != "" && a.State != Active))
	for name, grant := range a.Licenses {
		add(UnconfirmedSeats(Pool(name)), grant.Unconfirmed)
		add(Unconfirmed, grant.Unconfirmed)
	}
	add(Unconfirmed, a.Creating != nil || a.Switching != "" || len(a.Sent) > 0)
	for id, grant := range a.Roles {
		add(Unconfirmed, grant.Unconfirmed)
		add(Holders(id), true)
	}
	for _, account := range a.Doubts {
		add(Doubters(account.ID), true)
	}
	wants := a.Wants
	for _, fault := range a.FieldFaults {
		wants = slices.Concat(wants, fault.Wants)
	}
	add(Wanters, len(wants) > 0)
	for _, digest := range wants {
		add(Wanting(digest), true)
	}
	for _, digest := range a.Reserved {
		add(Reservers(digest), true)
	}
	for _, digest := range a.Refers {
		add(Referrers(digest), true)
	}
	for _, claim := range a.Claims {
		add(Claimants(claim), true)
	}
	for pool, since := range a.Waiting {
		sets[Waiters(pool)] = since
	}
	return sets
}

func (a Account) provesDeparture() bool {
	left := a.Left
	noAccount := left.Revoked.IsZero() && a.Searched != "" && left.Account.ID == ""
	doubt := left.ReadBack != "" || left.Unreadable != "" || len(a.Suspects) > 0 || a.Clash.Cause != "" ||
		a.Recheck.MayGiveAccess() || a.RestoreHold.MayBeActive()
	return !doubt && (noAccount || !left.Confirmed.IsZero())
}
