package queue

import "context"

type actorKey struct{}

// WithActor names who asks for the writes under ctx. The store puts that name
// into each event of an admin that such a write journals.
func WithActor(ctx context.Context, actor string) context.Context {
	return context.WithValue(ctx, actorKey{}, actor)
}

// ActorOf returns the name that [WithActor] has given, or "".
func ActorOf(ctx context.Context) string {
	actor, _ := ctx.Value(actorKey{}).(string)
	return actor
}

// The actors that are not a named admin. No personal token has a name with a space.
const (
	// AdminTokenActor is whoever has the bridge's own admin token.
	AdminTokenActor = "admin token"
	// SignalActor is whoever sent the bridge a SIGHUP.
	SignalActor = "reload signal"
	// BridgeActor carries out what the config asks for at a start, such as a first token.
	BridgeActor = "the bridge"
)
