//go:build linux

package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// app stands in for a SCIM app. It keeps only names and members, and answers at once unless it has a delay.
type app struct {
	*httptest.Server
	requests atomic.Int64
	delay    atomic.Int64

	mu          sync.Mutex
	ids         map[string]int
	names       []string
	groups      []group
	memberships map[membership]bool
	// doubled is set if a user was created twice, or added to a group twice.
	doubled bool
	// writes counts those to users.
	writes    int
	lastWrite time.Time
}

func startApp() *app {
	a := &app{ids: map[string]int{}, memberships: map[membership]bool{}}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /ServiceProviderConfig", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"patch":{"supported":true},"filter":{"supported":true}}`)
	})
	a.serveGroups(mux)
	mux.HandleFunc("GET /Users", a.search)
	mux.HandleFunc("POST /Users", a.create)
	mux.HandleFunc("PATCH /Users/{id}", func(w http.ResponseWriter, _ *http.Request) {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.writes, a.lastWrite = a.writes+1, time.Now()
		w.WriteHeader(http.StatusNoContent)
	})
	a.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		a.requests.Add(1)
		time.Sleep(time.Duration(a.delay.Load()))
		w.Header().Set("Content-Type", "application/scim+json")
		mux.ServeHTTP(w, r)
	}))
	return a
}

// startDownApp starts an app that is out of service.
func startDownApp() *app {
	return &app{Server: httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusServiceUnavailable)
	}))}
}

func (a *app) setDelay(delay time.Duration) { a.delay.Store(int64(delay)) }

// search finds one userName, or lists one page.
func (a *app) search(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	start, _ := strconv.Atoi(query.Get("startIndex")) // the connector sends both
	count, _ := strconv.Atoi(query.Get("count"))
	var page []string
	a.mu.Lock()
	names := a.names
	if quoted, ok := strings.CutPrefix(query.Get("filter"), "userName eq "); ok {
		names = nil
		if name := strings.ToLower(strings.Trim(quoted, `"`)); a.ids[name] != 0 {
			names = []string{name}
		}
	}
	for i := max(start-1, 0); i < len(names) && len(page) < count; i++ {
		page = append(page, fmt.Sprintf(`{"id":"%d","userName":%q,"active":true}`, a.ids[names[i]], names[i]))
	}
	a.mu.Unlock()
	fmt.Fprintf(w, `{"totalResults":%d,"Resources":[%s]}`, len(names), strings.Join(page, ","))
}

func (a *app) create(w http.ResponseWriter, r *http.Request) {
	var user struct{ UserName string }
	body, err := io.ReadAll(r.Body)
	if err := errors.Join(err, json.Unmarshal(body, &user)); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	a.mu.Lock()
	a.writes, a.lastWrite = a.writes+1, time.Now()
	id := a.writes
	a.names = append(a.names, user.UserName)
	a.doubled = a.doubled || a.ids[user.UserName] != 0
	a.ids[user.UserName] = id
	a.mu.Unlock()
	w.WriteHeader(http.StatusCreated)
	_, _ = w.Write(append([]byte(`{"id":"`+strconv.Itoa(id)+`",`), body[1:]...))
}

// awaitWrites returns when the latest write came, once there have been n.
func (a *app) awaitWrites(ctx context.Context, n int) (last time.Time, err error) {
	err = await(ctx, 5*time.Millisecond, func() (bool, error) {
		a.mu.Lock()
		defer a.mu.Unlock()
		last = a.lastWrite
		if a.doubled || a.writes > n {
			return false, errors.New("the app got a write twice")
		}
		return a.writes == n, nil
	})
	return last, err
}

// target returns the config of a target for this app, with more lines in it.
func (a *app) target(name, more string) string {
	return fmt.Sprintf("target %q {\n  connector = \"scim\"\n  %s\n  settings {\n    url = %q\n    token = \"bench-app-token\"\n  }\n}\n", name, more, a.URL)
}

// appSet is the apps of one bridge.
type appSet []*app

func startApps(size int) (f appSet) {
	for range size {
		f = append(f, startApp())
	}
	return f
}

func (f appSet) targets(name, more string) (config string) {
	for i, a := range f {
		config += a.target(name+strconv.Itoa(i), more)
	}
	return config
}

func (f appSet) close() {
	for _, a := range f {
		a.Close()
	}
}
