//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"sync"
)

const restConfig = `
groups { mode = "mirror" }
settings {
  url = %q
  account {
    fields = { login = "login", display_name = "name" }
    active = "active"
    roles  = "teams"
  }
  reply "not_found" { status = 404 }
  request "list" {
    path   = "/users"
    query  = { skip = "{page.offset}" }
    result = "users"
    total  = "total"
  }
  request "find" {
    path   = "/users"
    query  = { login = "{login}" }
    result = "users"
    total  = "total"
  }
  request "get" { path = "/users/{account.id}" }
  request "create" {
    path = "/users"
    json = { login = "{login}", name = "{display_name}", active = true }
  }
  request "update" {
    path = "/users/{account.id}"
    json = { login = "{login}", name = "{display_name}" }
  }
  request "disable" {
    path = "/users/{account.id}"
    json = { active = false }
  }
  request "enable" {
    path = "/users/{account.id}"
    json = { active = true }
  }
  request "roles" { path = "/teams" }
  request "create_role" {
    path = "/teams"
    json = { name = "{role.name}" }
  }
  request "rename_role" {
    path = "/teams/{role.id}"
    json = { name = "{role.name}" }
  }
  request "assign_role" {
    path = "/teams/{role.id}/members"
    json = { users = "{account.ids:number}" }
  }
  request "remove_role" { path = "/teams/{role.id}/members/{account.id}" }
}`

// restApp is an invented JSON API, with the requests that the jobs need. An id is a position, from 1.
type restApp struct {
	mu    sync.Mutex
	users []*restUser
	teams []restTeam
}

type restUser struct {
	ID     int      `json:"id"`
	Login  string   `json:"login"`
	Name   string   `json:"name"`
	Active bool     `json:"active"`
	Teams  []string `json:"teams"`
}

type restTeam struct {
	ID   int    `json:"id"`
	Name string `json:"name"`
}

func startREST(f *fixture) countedApp {
	app := &restApp{teams: []restTeam{}}
	url, requests := serve(f, app.routes())
	return countedApp{
		config: fmt.Sprintf(restConfig, url), changeable: "displayName", requests: requests,
		addAccount: func(name string) {
			user := app.newUser()
			user.Login, user.Active = name+domain, true
		},
		state: func() (s appState) {
			app.mu.Lock()
			defer app.mu.Unlock()
			for _, user := range app.users {
				s.add(user.Login, user.Active, len(user.Teams))
			}
			return s
		},
	}
}

func (a *restApp) newUser() *restUser {
	user := &restUser{ID: len(a.users) + 1, Teams: []string{}}
	a.users = append(a.users, user)
	return user
}

func (a *restApp) routes() http.Handler {
	mux := http.NewServeMux()
	// A handler returns the reply's JSON.
	route := func(pattern string, handle func(r *http.Request, body *json.Decoder) (any, error)) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			a.mu.Lock()
			defer a.mu.Unlock()
			if reply, err := handle(r, json.NewDecoder(r.Body)); err != nil {
				http.Error(w, err.Error(), http.StatusBadRequest)
			} else {
				_ = json.NewEncoder(w).Encode(reply)
			}
		})
	}
	route("GET /users", func(r *http.Request, _ *json.Decoder) (any, error) {
		login := r.FormValue("login")
		found := slices.DeleteFunc(append([]*restUser{}, a.users...), func(user *restUser) bool { return login != "" && user.Login != login })
		skip, _ := strconv.Atoi(r.FormValue("skip")) // a search has none
		return map[string]any{"total": len(found), "users": found[min(skip, len(found)):min(skip+usersPerPage, len(found))]}, nil
	})
	route("POST /users", func(_ *http.Request, body *json.Decoder) (any, error) {
		user := a.newUser()
		return user, body.Decode(user)
	})
	route("/users/{id}", func(r *http.Request, body *json.Decoder) (any, error) {
		id, err := strconv.Atoi(r.PathValue("id"))
		if err != nil {
			return nil, err
		}
		if r.Method != http.MethodGet {
			err = body.Decode(a.users[id-1])
		}
		return a.users[id-1], err
	})
	route("GET /teams", func(*http.Request, *json.Decoder) (any, error) { return a.teams, nil })
	route("POST /teams", func(_ *http.Request, body *json.Decoder) (any, error) {
		team := restTeam{ID: len(a.teams) + 1}
		err := body.Decode(&team)
		a.teams = append(a.teams, team)
		return team, err
	})
	route("POST /teams/{id}/members", func(r *http.Request, body *json.Decoder) (any, error) {
		var added struct{ Users []int }
		err := body.Decode(&added)
		for _, id := range added.Users {
			a.users[id-1].Teams = append(a.users[id-1].Teams, r.PathValue("id"))
		}
		return added, err
	})
	return mux
}
