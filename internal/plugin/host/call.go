package host

import (
	"context"
	"errors"
	"io"
	"strconv"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/scimbridge/scimbridge/internal/plugin/pb"
	"github.com/scimbridge/scimbridge/plugins"
)

// fallbackCallTimeout applies to a plugin that names no timeout of its own.
const fallbackCallTimeout = 2 * time.Minute

var errCallTimeout = errors.New("the call is overdue")

// ErrCrashed is in the error of a call during which the plugin panicked or exited by
// itself. Other calls that were running get it too.
var ErrCrashed = errors.New("crashed")

// call encodes the request, sends it to the plugin and decodes the response.
func call[Resp, Req, In, Out any, PIn pb.Message[In], POut pb.Message[Out]](ctx context.Context, c *Client, req Req, open streamOpener[In, Out]) (Resp, error) {
	var none Resp
	in := new(In)
	if err := pb.Encode(req, PIn(in)); err != nil {
		return none, &plugins.Error{Class: plugins.Rejected, Err: err}
	}
	// The plugin masks the secrets too, but not in what the Go runtime prints at a crash.
	defer c.output.secrets.Hold(pb.SecretsIn(in)...)()
	p, err := c.process(ctx)
	if err != nil {
		return none, err
	}
	var out *Out
	err = p.supervise(ctx, func(ctx context.Context) (err error) {
		out, err = exchange(ctx, p.rpc, open, in)
		return err
	})
	if err != nil {
		return none, err
	}
	resp, err := pb.Decode[Resp](POut(out))
	if err != nil {
		return none, plugins.Errorf(plugins.TryAgain, "plugin %s sent a reply that cannot be read: %w", p.name, err)
	}
	return resp, nil
}

// streamOpener is a method of the generated client.
type streamOpener[In, Out any] = func(pb.ConnectorClient, context.Context, ...grpc.CallOption) (grpc.BidiStreamingClient[In, Out], error)

// exchange opens a stream, sends one request and reads the reply. The caller
// frees the stream by cancelling ctx.
func exchange[In, Out any](ctx context.Context, rpc pb.ConnectorClient, open streamOpener[In, Out], in *In) (*Out, error) {
	stream, err := open(rpc, ctx)
	if err != nil {
		return nil, err
	}
	// io.EOF means that the stream has ended. Recv then returns the cause.
	if err := stream.Send(in); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if err := stream.CloseSend(); err != nil {
		return nil, err
	}
	return stream.Recv()
}

// supervise runs one call under the plugin's call timeout.
func (p *process) supervise(caller context.Context, send func(context.Context) error) error {
	id := p.lastCall.Add(1)
	// The stream gets the caller's cancellation but not its deadline. gRPC would
	// send a deadline to the plugin, which could then fail the call first, with
	// an error that blames the app.
	ctx, cancel := context.WithCancelCause(metadata.AppendToOutgoingContext(context.Background(), pb.CallKey, strconv.FormatInt(id, 10)))
	defer cancel(nil)
	stop := context.AfterFunc(caller, func() { cancel(nil) })
	defer stop()
	began := time.Now()
	watcher := time.AfterFunc(p.timing.poll, func() { p.watch(ctx, cancel, id, began) })
	defer watcher.Stop()

	err := send(ctx)
	switch {
	case err == nil:
		p.answered.Store(true)
		return nil
	case caller.Err() != nil:
		go p.awaitCallEnd(id, p.callTimeout)
		return interrupted(caller.Err())
	case errors.Is(context.Cause(ctx), errCallTimeout):
		// Wait for the end, so that the next call for this account does not overlap this call.
		ended := make(chan struct{})
		go func() {
			defer close(ended)
			p.awaitCallEnd(id, p.timing.grace)
		}()
		select {
		case <-ended:
		case <-caller.Done():
		}
		return plugins.Errorf(plugins.TryAgain, "plugin %s did not finish the call within %s", p.name, p.callTimeout)
	}
	return p.convertError(err)
}

// watch cancels a call that has worked for too long. Time spent waiting for the rate
// limit does not count. Only the plugin knows that time, so watch polls it.
func (p *process) watch(ctx context.Context, cancel context.CancelCauseFunc, id int64, began time.Time) {
	for {
		age := time.Since(began)
		progress, ok := p.progress(id)
		if !ok {
			return
		}
		if progress.GetRunning() && age-progress.GetWaited().AsDuration() > p.callTimeout {
			cancel(errCallTimeout)
			return
		}
		select {
		case <-time.After(p.timing.poll):
		case <-ctx.Done():
			return
		}
	}
}

// awaitCallEnd kills the process if a cancelled call is still running after the timeout.
func (p *process) awaitCallEnd(id int64, timeout time.Duration) {
	deadline := time.Now().Add(timeout)
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		if progress, ok := p.progress(id); !ok || !progress.GetRunning() {
			return
		}
		if time.Now().After(deadline) {
			p.child.kill("a call hung")
			return
		}
		select {
		case <-time.After(pause):
		case <-p.child.ended:
			return
		}
	}
}

// AwaitLastCall returns once the latest call has ended inside the plugin too. A
// cancelled call runs on until the connector notices the cancellation.
func (c *Client) AwaitLastCall(ctx context.Context) error {
	p, err := c.process(ctx)
	if err != nil {
		return err
	}
	id := p.lastCall.Load()
	for {
		if progress, ok := p.progress(id); !ok || !progress.GetRunning() {
			return nil
		}
		select {
		case <-time.After(10 * time.Millisecond):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// progress asks the plugin about a call, and kills a process that does not reply.
func (p *process) progress(id int64) (*pb.ProgressResponse, bool) {
	ctx, cancel := context.WithTimeout(context.Background(), p.timing.progressTimeout)
	defer cancel()
	progress, err := p.rpc.Progress(ctx, &pb.ProgressRequest{Call: strconv.FormatInt(id, 10)})
	if status.Code(err) == codes.DeadlineExceeded {
		p.child.kill("it stopped answering")
	}
	return progress, err == nil
}

func interrupted(cause error) error {
	return plugins.Errorf(plugins.TryAgain, "the call was interrupted: %w", cause)
}

// convertError turns a gRPC error into the connector's own error, or into an error
// that says what happened to the process.
func (p *process) convertError(err error) error {
	outcome := status.Convert(err)
	for _, detail := range outcome.Details() {
		if failure, ok := detail.(*pb.Failure); ok {
			p.answered.Store(true)
			return p.connectorError(failure)
		}
	}
	message := p.output.secrets.String(outcome.Message())
	switch outcome.Code() {
	case codes.ResourceExhausted:
		return plugins.Errorf(plugins.Rejected, "a message to or from plugin %s is over the limit of %d MiB: %s", p.name, pb.MaxMessage>>20, message)
	case codes.Unimplemented:
		return plugins.Errorf(plugins.Rejected, "plugin %s does not support this call: %s", p.name, message)
	case codes.Unavailable, codes.Canceled:
		p.abandon()
		if p.child.exitedByItself() {
			return plugins.Errorf(plugins.TryAgain, "plugin %s %w during the call: %s", p.name, ErrCrashed, p.child.awaitExitReason())
		}
		return plugins.Errorf(plugins.TryAgain, "plugin %s ended during the call: %s", p.name, p.child.awaitExitReason())
	}
	return plugins.Errorf(plugins.TryAgain, "plugin %s failed: %s", p.name, message)
}

func (p *process) connectorError(failure *pb.Failure) error {
	cause := &reportedError{message: p.output.secrets.String(failure.GetMessage())}
	for _, problem := range failure.GetSettingErrors() {
		cause.settings = append(cause.settings, &plugins.SettingError{Setting: problem.GetSetting(), Problem: p.output.secrets.String(problem.GetProblem())})
	}
	class := plugins.Class(failure.GetClass())
	if _, known := pb.Class_name[int32(class)]; !known {
		class = plugins.TryAgain
	}
	return &plugins.Error{Class: class, Wait: failure.GetWait().AsDuration(), Err: cause}
}

// reportedError is a connector's error as the host received it.
type reportedError struct {
	message  string
	settings []error
}

func (e *reportedError) Error() string   { return e.message }
func (e *reportedError) Unwrap() []error { return e.settings }
