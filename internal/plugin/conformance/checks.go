package conformance

// Check tests one promise of the connector contract.
type Check struct {
	Name    string
	Promise string
	run     func(*checkRun)
}

// Checks returns every check, in the order in which they should run.
func Checks() []Check {
	return []Check{
		{"description", "The connector describes itself without contradiction.", description},
		{"create", "A new account is active, and has the values that were sent.", create},
		{"create twice", "A repeated create gives the same account or a conflict, never a second account.", createTwice},
		{"lost reply", "An account whose create was never confirmed is found again.", lostReply},
		{"adopt", "An existing account is found for its user, and for nobody else.", adopt},
		{"update", "An update writes and clears values, or says in a notice that it cannot.", update},
		{"rename", "A rename keeps the account, or says in a notice that the name stays.", rename},
		{"disable twice", "Disabling ends access, can be repeated, and is not undone by an update.", disableTwice},
		{"enable", "Enabling restores access, and can be repeated.", enable},
		{"delete twice", "Deleting removes this account alone, and can be repeated.", deleteTwice},
		{"rehire", "Someone who left can come back.", rehire},
		{"roles", "A role is added or removed alone, twice if need be, down to the last one.", roles},
		{"batches", "Several members are added or removed at once, twice if need be. Others stay, and no member is confirmed as removed.", batches},
		{"role editing", "A role can be made, renamed and deleted, but is kept while it has members.", roleEditing},
		{"licences", "A licence is granted or released alone, and disabling releases all.", licenses},
		{"passwords", "Setting a password can be repeated, and enables nobody.", passwords},
		{"list", "A listing ends, and has every account once, active or not.", list},
		{"list shows matches", "A listing that stands in for searches shows each account as Find does.", listShowsMatches},
		{"set by hand", "What the bridge did not set stays as it is.", setByHand},
		{"awkward text", "Quotes, wildcards and other scripts stay plain text.", awkwardText},
		{"calls at once", "Calls for different accounts can run side by side.", callsAtOnce},
		{"missing account", "A call about an account that does not exist is NotFound.", missingAccount},
		{"error classes", "An app in trouble gives the right class of error, never an answer.", errorClasses},
		{"cancellation", "A cancelled call ends, and the next one works.", cancellation},
		// This check is last, because it reads the connector's output from all the other checks.
		{"secrets", "No secret shows in an error, a notice, a log or an account.", secrets},
	}
}
