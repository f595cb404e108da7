package console

import (
	"context"
	"sync"
	"time"

	"github.com/scimbridge/scimbridge/queue"
)

const (
	// jobWait is how long a request waits for a job. After that, the job continues in the background.
	jobWait = 2 * time.Second
	// keepResult is how long a result is shown. It may be large, and soon is out of date.
	keepResult = time.Hour
)

// job is work that reads a whole app. It outlasts its request, because that takes longer than a browser waits.
type job[Result any] struct {
	Running  bool
	Progress string
	Problem  string
	// Ended is zero unless there is a Result.
	Ended  time.Time
	Result Result
}

// jobs holds, for each target, the latest job of one kind that this node's console began.
type jobs[Result any] struct {
	mu sync.Mutex
	of map[string]job[Result]
}

func (js *jobs[Result]) change(target string, edit func(*job[Result])) {
	js.mu.Lock()
	defer js.mu.Unlock()
	if js.of == nil {
		js.of = map[string]job[Result]{}
	}
	j := js.of[target]
	edit(&j)
	js.of[target] = j
}

func (js *jobs[Result]) get(target string) job[Result] {
	js.mu.Lock()
	defer js.mu.Unlock()
	return js.of[target]
}

// dropResult forgets a result, unless it is from after the given time.
func (js *jobs[Result]) dropResult(target string, upTo time.Time) {
	js.change(target, func(j *job[Result]) {
		if !j.Ended.IsZero() && !j.Ended.After(upTo) {
			*j = job[Result]{}
		}
	})
}

// start reports false if a job is running already.
func (js *jobs[Result]) start(v targetRequest, work func(ctx context.Context, progress func(string)) (Result, error)) bool {
	name, busy, ended := v.target.Name, false, make(chan struct{})
	js.change(name, func(j *job[Result]) {
		busy = j.Running
		if !busy {
			*j = job[Result]{Running: true}
		}
	})
	if busy {
		return false
	}
	go func() {
		defer close(ended)
		result, err := work(queue.WithActor(v.Context, v.admin.Name), func(text string) {
			js.change(name, func(j *job[Result]) { j.Progress = text })
		})
		outcome := job[Result]{Ended: time.Now(), Result: result}
		if err != nil {
			outcome = job[Result]{Problem: v.apiError(err).Message}
		}
		js.change(name, func(j *job[Result]) { *j = outcome })
		time.AfterFunc(keepResult, func() { js.dropResult(name, outcome.Ended) })
	}()
	select {
	case <-ended:
	case <-time.After(jobWait):
	}
	return true
}
