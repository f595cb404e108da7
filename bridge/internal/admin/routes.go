package admin

import (
	"context"
	"encoding/json"
	"net/http"
	"reflect"
	"strings"

	"github.com/rs/zerolog"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/queue"
)

// Handler serves the admin API. It checks the token before routing, so that a caller
// without the token cannot learn which routes exist.
func Handler(service *Service, log zerolog.Logger) http.Handler {
	return newRouter(service, log).requireAdmin(service)
}

func newRouter(s *Service, log zerolog.Logger) *router {
	r := &router{mux: http.NewServeMux(), log: log, routes: map[string]routeInfo{}}
	route(r, api.Viewer, "GET /status", func(req *http.Request) (api.Status, error) { return s.Status(req.Context()) })
	route(r, api.Viewer, "GET /events", s.serveEvents)
	route(r, api.Viewer, "GET /explain", func(req *http.Request) (api.Explanation, error) {
		return s.Explain(req.Context(), req.FormValue("source"), req.FormValue("user"))
	})
	route(r, api.Operator, "POST /block", withBody(s.Block))
	route(r, api.Operator, "POST /unblock", withBody(s.Unblock))
	route(r, api.Owner, "POST /reload", func(req *http.Request) (api.Reloaded, error) {
		// A reload takes effect even if its caller has gone, so it must get its event too.
		return s.Host.Reload(context.WithoutCancel(req.Context()))
	})
	route(r, api.Viewer, "POST /paths", withBody(func(ctx context.Context, request api.PathCheck) (api.Warnings, error) {
		return s.Host.CheckPaths(ctx, request)
	}))
	longRoute(r, api.Viewer, "POST /plan", func(req *http.Request, request api.PlanRequest, progress func(string)) (api.Plan, error) {
		return s.Plan(req.Context(), request, progress)
	})
	route(r, api.Viewer, "GET /targets/{target}/failures", listing(s.Failures))
	route(r, api.Viewer, "GET /targets/{target}/waiting", listing(s.Waiting))
	route(r, api.Viewer, "GET /targets/{target}/held", listing(s.Held))
	route(r, api.Viewer, "GET /targets/{target}/drift", listing(s.Drift))
	route(r, api.Viewer, "GET /targets/{target}/groups", listing(s.Groups))
	route(r, api.Viewer, "GET /targets/{target}/roles", command(s.Roles))
	route(r, api.Viewer, "GET /targets/{target}/leavers", s.serveLeavers)
	route(r, api.Operator, "POST /targets/{target}/groups/approve", action(s.Approve))
	route(r, api.Operator, "POST /targets/{target}/retry", action(s.Retry))
	route(r, api.Operator, "POST /targets/{target}/provision", action(s.Provision))
	route(r, api.Operator, "POST /targets/{target}/accept", action(s.Accept))
	route(r, api.Operator, "POST /targets/{target}/unhold", action(s.Unhold))
	route(r, api.Operator, "POST /targets/{target}/pause", command(s.Pause))
	route(r, api.Operator, "POST /targets/{target}/resume", command(s.Resume))
	route(r, api.Operator, "POST /targets/{target}/release", action(s.Release))
	route(r, api.Viewer, "POST /targets/{target}/release/preview", action(s.PreviewRelease))
	longRoute(r, api.Operator, "POST /targets/{target}/reconcile", func(req *http.Request, request api.ReconcileRequest, progress func(string)) (api.Reconciliation, error) {
		return s.Reconcile(req.Context(), req.PathValue("target"), request, progress)
	})
	longRoute(r, api.Viewer, "POST /targets/{target}/access", func(req *http.Request, _ none, progress func(string)) (api.AccessReport, error) {
		return s.AccessReport(req.Context(), req.PathValue("target"), progress)
	})
	r.accountRoutes(s)
	r.sourceRoutes(s)
	r.tokenRoutes(s)
	r.adminRoutes(s)
	r.backupRoutes(s)
	r.mux.HandleFunc("/", func(w http.ResponseWriter, req *http.Request) {
		r.fail(w, api.Errorf(api.NotFound, "there is no route %s %s", req.Method, req.URL.Path))
	})
	return r
}

// longRoute reports progress to a client that accepts [api.Lines].
func longRoute[Request, Reply any](r *router, role api.AdminRole, pattern string, serve func(*http.Request, Request, func(string)) (Reply, error)) {
	r.handle(role, pattern, reflect.TypeFor[Reply](), func(w http.ResponseWriter, req *http.Request) {
		request, err := readBody[Request](req)
		if err != nil {
			r.fail(w, err)
			return
		}
		if !strings.Contains(req.Header.Get("Accept"), api.Lines) {
			reply, err := serve(req, request, func(string) {})
			finish(r, w, reply, err)
			return
		}
		setContentType(w, api.Lines)
		send := func(line api.Line[Reply]) {
			// If the client has gone, the request's context ends the work.
			_ = json.NewEncoder(w).Encode(line)
			_ = http.NewResponseController(w).Flush()
		}
		if reply, err := serve(req, request, func(text string) { send(api.Line[Reply]{Progress: text}) }); err != nil {
			send(api.Line[Reply]{Error: r.toAPIError(err)})
		} else {
			send(api.Line[Reply]{Result: &reply})
		}
	})
}

func listing[T any](list func(context.Context, string, api.Paging) (api.Page[T], error)) func(*http.Request) (api.Page[T], error) {
	return func(req *http.Request) (api.Page[T], error) {
		query := parameters{values: req.URL.Query()}
		paging := api.Paging{Offset: query.number("offset", 0, 1<<30), Limit: query.limit()}
		if query.err != nil {
			return api.Page[T]{}, query.err
		}
		return list(req.Context(), req.PathValue("target"), paging)
	}
}

func withBody[Request, Reply any](act func(context.Context, Request) (Reply, error)) func(*http.Request) (Reply, error) {
	return action(func(ctx context.Context, _ string, request Request) (Reply, error) { return act(ctx, request) })
}

func action[Request, Reply any](act func(context.Context, string, Request) (Reply, error)) func(*http.Request) (Reply, error) {
	return func(req *http.Request) (reply Reply, err error) {
		request, err := readBody[Request](req)
		if err != nil {
			return reply, err
		}
		return act(req.Context(), req.PathValue("target"), request)
	}
}

func command[Reply any](act func(context.Context, string) (Reply, error)) func(*http.Request) (Reply, error) {
	return func(req *http.Request) (Reply, error) { return act(req.Context(), req.PathValue("target")) }
}

func (s *Service) serveLeavers(req *http.Request) (api.Leavers, error) {
	p := parameters{values: req.URL.Query()}
	limit := p.limit()
	if p.err != nil {
		return api.Leavers{}, p.err
	}
	return s.Leavers(req.Context(), req.PathValue("target"), p.values.Get("after"), limit)
}

func (s *Service) serveEvents(req *http.Request) (api.Events, error) {
	p := parameters{values: req.URL.Query()}
	query := queue.EventQuery{
		Source: p.values.Get("source"), Target: p.values.Get("target"), User: p.values.Get("user"),
		Kind: queue.EventKind(p.values.Get("event")), Since: p.time("since"), Until: p.time("until"),
		After: uint64(p.number("after", 0, 1<<62)), Before: uint64(p.number("before", 0, 1<<62)), Limit: p.limit(),
		NewestFirst: p.values.Get("after") == "",
	}
	if p.err != nil {
		return api.Events{}, p.err
	}
	if !query.NewestFirst {
		return s.EventsAfter(req.Context(), query)
	}
	return s.Events(req.Context(), query)
}
