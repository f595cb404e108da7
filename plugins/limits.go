package plugins

import "time"

// Limit allows Requests in any window of length Per. The zero Limit allows any number.
type Limit struct {
	Requests int
	Per      time.Duration
}

// Limits holds an app's rate limits. Reads and writes are counted separately. The
// limits count the requests of an [HTTPClient]. For a connector without an HTTPClient,
// they count its calls.
type Limits struct {
	Reads  Limit
	Writes Limit
}

// Cost is how many requests a call makes in its simplest usual case. The zero Cost stands for one request.
type Cost struct{ Reads, Writes int }

// Costs holds the [Cost] of the calls that are made for each user.
type Costs struct {
	Get, Create, Update, Disable, Enable, Delete Cost
	// Members is the cost of a call that changes a role's members, and License of one that grants or releases a licence.
	Members, License Cost
}
