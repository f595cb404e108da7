//go:build linux

package main

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

type member struct {
	Value string `json:"value"`
}

type group struct {
	ID      string   `json:"id"`
	Name    string   `json:"displayName"`
	Members []member `json:"members,omitempty"`
}

// membership is a group's id and a user's.
type membership [2]string

func (a *app) serveGroups(mux *http.ServeMux) {
	// route locks the app, and passes on the group that the path names, if any.
	route := func(pattern string, handle func(http.ResponseWriter, *http.Request, *group)) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			a.mu.Lock()
			defer a.mu.Unlock()
			switch i := slices.IndexFunc(a.groups, func(g group) bool { return g.ID == r.PathValue("id") }); {
			case i >= 0:
				handle(w, r, &a.groups[i])
			case r.PathValue("id") == "":
				handle(w, r, nil)
			default:
				http.NotFound(w, r)
			}
		})
	}
	route("GET /Groups", a.listGroups)
	route("GET /Groups/{id}", func(w http.ResponseWriter, _ *http.Request, g *group) { _ = json.NewEncoder(w).Encode(g) })
	route("POST /Groups", a.createGroup)
	route("PATCH /Groups/{id}", a.addMembers)
}

// listGroups has one page.
func (a *app) listGroups(w http.ResponseWriter, r *http.Request, _ *group) {
	name, filtered := strings.CutPrefix(r.FormValue("filter"), "displayName eq ")
	found := []group{}
	for _, g := range a.groups {
		if r.FormValue("excludedAttributes") == "members" {
			g.Members = nil
		}
		if !filtered || strings.EqualFold(g.Name, strings.Trim(name, `"`)) {
			found = append(found, g)
		}
	}
	start, _ := strconv.Atoi(r.FormValue("startIndex")) // the first page has none
	_ = json.NewEncoder(w).Encode(struct {
		TotalResults int `json:"totalResults"`
		Resources    []group
	}{len(found), found[min(max(start-1, 0), len(found)):]})
}

func (a *app) createGroup(w http.ResponseWriter, r *http.Request, _ *group) {
	var g group
	if err := json.NewDecoder(r.Body).Decode(&g); err != nil || len(g.Members) > 0 {
		http.Error(w, "this app makes only empty groups", http.StatusBadRequest)
		return
	}
	g.ID = "g" + strconv.Itoa(len(a.groups))
	a.groups = append(a.groups, g)
	w.WriteHeader(http.StatusCreated)
	_ = json.NewEncoder(w).Encode(g)
}

func (a *app) addMembers(w http.ResponseWriter, r *http.Request, g *group) {
	var patch struct {
		Operations []struct {
			Op    string
			Value []member
		}
	}
	if err := json.NewDecoder(r.Body).Decode(&patch); err != nil || len(patch.Operations) != 1 || patch.Operations[0].Op != "add" {
		http.Error(w, "this app only adds members", http.StatusBadRequest)
		return
	}
	for _, m := range patch.Operations[0].Value {
		a.doubled = a.doubled || a.memberships[membership{g.ID, m.Value}]
		a.memberships[membership{g.ID, m.Value}] = true
		g.Members = append(g.Members, m)
	}
	w.WriteHeader(http.StatusNoContent)
}

func (a *app) awaitMemberships(ctx context.Context, n int) error {
	return await(ctx, 5*time.Millisecond, func() (bool, error) {
		a.mu.Lock()
		defer a.mu.Unlock()
		if a.doubled || len(a.memberships) > n {
			return false, errors.New("the app got a member twice")
		}
		return len(a.memberships) == n, nil
	})
}
