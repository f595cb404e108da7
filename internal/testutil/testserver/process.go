package testserver

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"
)

const startTimeout = 2 * time.Minute

// supervisor is a shell script that runs its arguments as a server. It reads
// a signal's name from its input, and sends that signal to the server. If the
// test process dies, the input ends and the script sends the signal in $0. It
// repeats the signal, because a server that is still starting may miss it.
const supervisor = `
exec 4<&0
"$@" </dev/null 4<&- &
server=$!
(read -r signal <&4; while kill -s "${signal:-$0}" $server; do sleep 1; done) 3>&- &
watcher=$!
wait $server
kill $watcher
`

// A process is a server that runs in the foreground.
type process struct {
	pid     int
	signals io.WriteCloser
	exited  chan struct{}
}

// launch starts a server and returns once ready succeeds. killSignal names the
// signal, such as KILL, that ends the server and its children at once.
func (f *folder) launch(killSignal string, ready func(context.Context) error, program string, args ...string) (*process, error) {
	log, err := os.OpenFile(f.file("server.log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd := f.command("/bin/sh", append([]string{"-c", supervisor, killSignal, program}, args...)...)
	cmd.Stdout, cmd.Stderr = log, log
	p := &process{exited: make(chan struct{})}
	p.signals, err = cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p.pid = cmd.Process.Pid
	go func() {
		_ = cmd.Wait() // the log says why
		close(p.exited)
	}()
	if err := p.waitUntilReady(ready); err != nil {
		p.stop(killSignal)
		logged, _ := os.ReadFile(log.Name()) // only adds detail
		return nil, fmt.Errorf("%s did not start: %w\n%s", program, err, logged)
	}
	return p, nil
}

func (p *process) waitUntilReady(ready func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), startTimeout)
	defer cancel()
	for {
		err := ready(ctx)
		if err == nil {
			return nil
		}
		select {
		case <-p.exited:
			return err
		case <-ctx.Done():
			return err
		case <-time.After(25 * time.Millisecond):
		}
	}
}

// stop sends the named signal, and waits for the server to end.
func (p *process) stop(signal string) {
	_, _ = fmt.Fprintln(p.signals, signal) // fails only if it has ended already
	<-p.exited
}
