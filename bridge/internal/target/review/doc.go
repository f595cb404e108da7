// Package review lets an admin choose each group's roles, and change them. It lists the groups
// with their suggestions, lists the app's roles, and records approvals.
//
// A listing reads the app and changes nothing. A group whose role is gone from
// the app is shown as awaiting review, but keeps its approval until the admin gives another.
//
// One lock has approvals go one at a time, so that two cannot take one
// new name, or one role that may not be shared. It is taken before the groups' subject locks.
package review
