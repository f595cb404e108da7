package plugins

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"path"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/scimbridge/scimbridge/internal/plugin/pb"
)

const (
	// A call may work for minCallTimeout, or for timeoutsPerCall times the timeout
	// setting if that is longer.
	minCallTimeout  = 2 * time.Minute
	timeoutsPerCall = 4
	// maxErrorBytes bounds an error's text, which the bridge stores.
	maxErrorBytes = 4 << 10
)

// server is the plugin's end of the protocol. Its connector is nil until Open
// succeeds, and again after Close. A call that changes a role takes that role's
// lock first, and then waits for the rate limit.
type server struct {
	pb.UnimplementedConnectorServer
	plugin   Plugin
	config   Config
	stderr   io.Writer
	logLevel slog.LevelVar
	// ownsProcess is false if the plugin is served inside another program, such as a test.
	ownsProcess bool

	opening   atomic.Bool
	connector atomic.Pointer[Connector]
	source    atomic.Pointer[Source]
	reads     sourceReads
	calls     sync.Map // the id of a running call → its *waitTimer
	roleLocks keyedLock
}

// intercept applies recoverAndConvert to the unary calls.
func (s *server) intercept(ctx context.Context, req any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (resp any, err error) {
	err = s.recoverAndConvert(ctx, func() (err error) {
		resp, err = handler(ctx, req)
		return err
	})
	return resp, err
}

// recoverAndConvert runs a call, and converts its error or panic to a gRPC status with a Failure.
func (s *server) recoverAndConvert(ctx context.Context, call func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			method, _ := grpc.Method(ctx)
			method = path.Base(method)
			s.config.Log.Error("the connector panicked", "call", method, "panic", fmt.Sprint(cause), "stack", string(debug.Stack()))
			err = s.toStatus(Errorf(TryAgain, "the connector panicked in %s: %v", method, cause))
		}
	}()
	if err := call(); err != nil {
		return s.toStatus(err)
	}
	return nil
}

func (s *server) toStatus(err error) error {
	failure := &pb.Failure{Message: s.sanitize(err.Error())}
	if classed, ok := errors.AsType[*Error](err); ok {
		failure.Class, failure.Wait = pb.Class(classed.Class), durationpb.New(classed.Wait)
	}
	for _, problem := range pb.AllErrors[*SettingError](err) {
		failure.SettingErrors = append(failure.SettingErrors, &pb.SettingError{
			Setting: strings.ToValidUTF8(problem.Setting, "\uFFFD"),
			Problem: s.sanitize(problem.Problem),
		})
	}
	detailed, err := status.New(codes.Unknown, "the connector's call failed").WithDetails(failure)
	if err != nil {
		return err
	}
	return detailed.Err()
}

// sanitize masks secrets, limits the length and repairs invalid UTF-8.
func (s *server) sanitize(text string) string {
	text = s.config.secrets.String(text)
	if len(text) > maxErrorBytes {
		text = text[:maxErrorBytes] + "…"
	}
	return strings.ToValidUTF8(text, "\uFFFD")
}

func (s *server) Inspect(context.Context, *pb.Empty) (*pb.Manifest, error) {
	manifest := new(pb.Manifest)
	return manifest, pb.Encode(struct {
		Name, Version            string
		Settings, SourceSettings []Setting
		Abilities                []string
	}{s.plugin.Name, s.plugin.Version, s.plugin.Settings, s.plugin.SourceSettings, s.plugin.abilities()}, manifest)
}

func (s *server) Open(ctx context.Context, in *pb.OpenRequest) (*pb.OpenResponse, error) {
	if s.opening.Swap(true) {
		return nil, errors.New("the connector has been opened before")
	}
	req, err := pb.Decode[struct {
		Settings Settings
		Limits   Limits
	}](in)
	if err != nil {
		return nil, err
	}
	if in.GetDebug() {
		s.logLevel.Set(slog.LevelDebug)
	}
	if s.ownsProcess {
		if err := captureOutput(s.stderr); err != nil {
			return nil, err
		}
	}
	s.config.Target, s.config.ReadOnly = in.GetTarget(), in.GetReadOnly()
	// A connector may keep the context, as database pools do, so it must outlive
	// this call. The bridge ends an Open that hangs by ending the process.
	ctx = context.WithoutCancel(ctx)
	if in.GetSource() {
		return s.openSource(ctx, req.Settings, in.GetResumed())
	}
	connector, err := s.plugin.open(ctx, &s.config, req.Settings)
	if err != nil {
		return nil, err
	}
	description := s.describe(connector)
	s.config.limiter.setLimits(Limits{
		Reads:  cmp.Or(req.Limits.Reads, description.Limits.Reads),
		Writes: cmp.Or(req.Limits.Writes, description.Limits.Writes),
	}, in.GetResumed())
	s.connector.Store(&connector)

	out := &pb.OpenResponse{
		Description: new(pb.Description),
		CallTimeout: s.callTimeout(),
	}
	return out, pb.Encode(description, out.Description)
}

func (s *server) callTimeout() *durationpb.Duration {
	return durationpb.New(max(minCallTimeout, timeoutsPerCall*s.config.timeout()))
}

func (s *server) Progress(_ context.Context, in *pb.ProgressRequest) (*pb.ProgressResponse, error) {
	timer, running := s.calls.Load(in.GetCall())
	if !running {
		return &pb.ProgressResponse{}, nil
	}
	return &pb.ProgressResponse{Running: true, Waited: durationpb.New(timer.(*waitTimer).elapsed())}, nil
}

func (s *server) Close(context.Context, *pb.Empty) (*pb.Empty, error) {
	if connector := s.connector.Swap(nil); connector != nil {
		if closer, ok := (*connector).(io.Closer); ok {
			return &pb.Empty{}, closer.Close()
		}
	}
	if source := s.source.Swap(nil); source != nil {
		if closer, ok := (*source).(io.Closer); ok {
			return &pb.Empty{}, closer.Close()
		}
	}
	return &pb.Empty{}, nil
}
