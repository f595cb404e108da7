package host

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"github.com/hashicorp/go-plugin/runner"
	"google.golang.org/grpc"

	"github.com/scimbridge/scimbridge/internal/plugin/pb"
	"github.com/scimbridge/scimbridge/plugins"
)

const (
	// closeTimeout is how long a connector gets to close at shutdown.
	closeTimeout = 5 * time.Second
	// exitTimeout is how long an exiting process gets to finish.
	exitTimeout = 250 * time.Millisecond
	// exitStatusTimeout is how long a busy machine may take to report that a process has died.
	exitStatusTimeout = 3 * time.Second
	// maxSocketBase leaves room for go-plugin's names in a socket's 104 bytes.
	maxSocketBase = 60
)

var handshakeLine = regexp.MustCompile(`^\d+\|(\d+)\|`)

// process is one launch of a plugin, with the connection to it.
type process struct {
	name   string
	timing timing
	output *output
	child  *child
	// disconnect asks the process to end, and frees the connection.
	disconnect func()
	rpc        pb.ConnectorClient
	manifest   Manifest
	source     plugins.SourceDescription

	callTimeout time.Duration
	// lastCall is the id of the latest call. Ids count up from 1.
	lastCall atomic.Int64
	// answered is set once the plugin has answered a call. disconnected is set once
	// the connection has broken.
	answered, disconnected atomic.Bool
}

// startProcess launches a plugin, connects to it and reads its manifest.
func startProcess(ctx context.Context, command Command, out *output, timing timing) (*process, error) {
	if command.Local != nil {
		return startLocal(ctx, command, out, timing)
	}
	cmd, err := command.prepare()
	if err != nil {
		return nil, fmt.Errorf("plugin %s: %w", command.Name, err)
	}
	p := &process{name: command.Name, timing: timing, output: out, child: newChild(cmd, out)}
	// The socket is needed only to connect. Removing it at once leaves no file behind,
	// even if the bridge is killed.
	var socketDir string
	defer func() { _ = os.RemoveAll(socketDir) }()
	client := plugin.NewClient(&plugin.ClientConfig{
		HandshakeConfig:  pb.Handshake,
		Plugins:          pb.PluginSet(nil),
		AllowedProtocols: []plugin.Protocol{plugin.ProtocolGRPC},
		AutoMTLS:         true,
		SkipHostEnv:      true,
		StartTimeout:     2 * timing.start, // the timeout below comes first
		Logger:           out.libraryLogger(),
		SyncStdout:       &lineWriter{line: out.logLine},
		SyncStderr:       &lineWriter{line: out.logLine},
		UnixSocketConfig: &plugin.UnixSocketConfig{TempDir: socketBase()},
		GRPCDialOptions:  dialOptions(),
		RunnerFunc: func(_ hclog.Logger, spec *exec.Cmd, dir string) (runner.Runner, error) {
			socketDir, cmd.Env = dir, append(cmd.Env, spec.Env...)
			return p.child, nil
		},
	})
	p.disconnect = client.Kill

	// go-plugin takes no context, but it gives up when the process ends.
	starting, cancel := context.WithTimeout(ctx, timing.start)
	defer cancel()
	stop := context.AfterFunc(starting, func() { p.child.kill("") })
	err = p.connect(client)
	if stopped := stop(); stopped && err == nil {
		p.child.expectedToRun.Store(true)
		return p, nil
	}
	p.destroy()
	switch {
	case ctx.Err() != nil:
		return nil, fmt.Errorf("starting plugin %s: %w", p.name, ctx.Err())
	case starting.Err() != nil:
		err = fmt.Errorf("did not answer within %s: it hangs at start, or is not a scimbridge plugin", timing.start)
	default:
		err = p.diagnose(err)
	}
	return nil, fmt.Errorf("plugin %s: %s %w", p.name, command.Path, err)
}

func dialOptions() []grpc.DialOption {
	return []grpc.DialOption{
		grpc.WithIdleTimeout(0),
		grpc.WithDisableRetry(),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(pb.MaxMessage), grpc.MaxCallSendMsgSize(pb.MaxMessage)),
	}
}

func (p *process) connect(client *plugin.Client) error {
	protocol, err := client.Client()
	if err != nil {
		return err
	}
	connection, ok := protocol.(*plugin.GRPCClient)
	if !ok {
		return errors.New("it does not speak gRPC")
	}
	return p.inspect(context.Background(), connection.Conn)
}

func (p *process) inspect(ctx context.Context, conn *grpc.ClientConn) error {
	p.rpc = pb.NewConnectorClient(conn)
	manifest, err := p.rpc.Inspect(ctx, &pb.Empty{})
	if err != nil {
		return err
	}
	p.manifest, err = pb.Decode[Manifest](manifest)
	return err
}

// diagnose says why connecting to a process failed. The process must have been
// destroyed. The caller puts the file's name before the text.
func (p *process) diagnose(err error) error {
	if !p.child.started() {
		return fmt.Errorf("cannot be run (is it a program for %s/%s?): %w", runtime.GOOS, runtime.GOARCH, err)
	}
	firstLine := p.child.firstLine
	match := handshakeLine.FindStringSubmatch(firstLine)
	switch {
	case firstLine == "":
		return fmt.Errorf("ended without a handshake, so it is broken or not a scimbridge plugin: %s", p.child.awaitExitReason())
	case match == nil:
		return fmt.Errorf("is not a scimbridge plugin, or prints before it calls Serve: it began with %q", p.output.excerpt(firstLine))
	case match[1] != strconv.Itoa(pb.Version):
		return fmt.Errorf("speaks plugin protocol version %s, and this bridge speaks version %d: use a build of the plugin for this bridge", match[1], pb.Version)
	}
	return fmt.Errorf("could not be connected to: %w", err)
}

func socketBase() string {
	dir, err := filepath.Abs(os.TempDir())
	if runtime.GOOS != "windows" && (err != nil || len(dir) > maxSocketBase) {
		return "/tmp"
	}
	return dir
}

func (p *process) usable() bool { return !p.disconnected.Load() && p.child.running() }

// abandon gives up a process whose connection broke, and returns once the process has ended.
func (p *process) abandon() {
	p.disconnected.Store(true)
	// The process is probably dying, and its own exit status says more than a kill would.
	select {
	case <-p.child.ended:
	case <-time.After(exitStatusTimeout):
		p.child.kill("its connection broke")
		<-p.child.ended
	}
}

// shutDown closes the connector and lets the process end by itself, if it does
// so quickly.
func (p *process) shutDown() {
	p.child.expectedToRun.Store(false)
	if p.usable() {
		ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
		defer cancel()
		if _, err := p.rpc.Close(ctx, &pb.Empty{}); err != nil {
			p.output.log.Warn().Err(p.convertError(err)).Msg("closing the connector failed")
		}
		// go-plugin would wait forever for a frozen process.
		defer time.AfterFunc(exitTimeout, func() { p.child.kill("") }).Stop()
		p.disconnect()
	}
	p.destroy()
}

// destroy ends the process at once, and returns when all of it is gone.
func (p *process) destroy() {
	p.child.kill("")
	p.disconnect()
}
