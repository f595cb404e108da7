package rules

import (
	"cmp"

	"github.com/scimbridge/scimbridge/queue"
)

// Attribute names the actor of a write in an event that an admin can cause.
func Attribute(event queue.Event, actor string) queue.Event {
	switch event.Kind {
	case queue.AdminAction:
		event.Actor = cmp.Or(actor, queue.BridgeActor)
	case queue.RevocationAccepted, queue.Reconciled:
		event.Actor = actor
	}
	return event
}
