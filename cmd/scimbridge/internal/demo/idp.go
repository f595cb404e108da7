package demo

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
)

const domain = "@juniper.example"

// person is an employee of the made-up company.
type person struct{ given, family, title string }

func (p person) fullName() string { return p.given + " " + p.family }
func (p person) login() string    { return strings.ToLower(p.given+"."+p.family) + domain }

// attributes are those that follow from the person's name and job.
func (p person) attributes() document {
	return document{
		"userName": p.login(), "displayName": p.fullName(), "title": p.title,
		"name":   document{"givenName": p.given, "familyName": p.family},
		"emails": []document{{"type": "work", "value": p.login(), "primary": true}},
	}
}

// document is a SCIM body, or a part of one.
type document map[string]any

// idp plays the identity provider. It knows the bridge only by its SCIM endpoint.
type idp struct {
	url, token string
	client     *http.Client
	users      map[person]string
	groups     map[string]string
}

func newIDP(s *instance) *idp {
	// A separate transport ignores any proxy in the environment.
	client := &http.Client{Transport: &http.Transport{}}
	return &idp{url: s.scimURL(), token: s.IDPToken, client: client, users: map[person]string{}, groups: map[string]string{}}
}

// send returns the id of the resource in the reply, if there is one.
func (i *idp) send(ctx context.Context, method, path, schema string, body document) (id string, err error) {
	body["schemas"] = []string{"urn:ietf:params:scim:" + schema}
	data, err := json.Marshal(body)
	if err != nil {
		return "", err
	}
	req, err := http.NewRequestWithContext(ctx, method, i.url+path, bytes.NewReader(data))
	if err != nil {
		return "", err
	}
	req.Header.Set("Authorization", "Bearer "+i.token)
	req.Header.Set("Content-Type", "application/scim+json")
	resp, err := i.client.Do(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	var reply struct{ ID, Detail string }
	if resp.StatusCode != http.StatusNoContent {
		err = json.NewDecoder(resp.Body).Decode(&reply)
	}
	if resp.StatusCode >= http.StatusMultipleChoices {
		return "", fmt.Errorf("the bridge answered %s %s with %s: %s", method, path, resp.Status, reply.Detail)
	}
	return reply.ID, err
}

func (i *idp) patch(ctx context.Context, path string, operation document) error {
	_, err := i.send(ctx, http.MethodPatch, path, "api:messages:2.0:PatchOp", document{"Operations": []document{operation}})
	return err
}

// addToGroup puts people in a group. It first creates the people and the group, if they are new.
func (i *idp) addToGroup(ctx context.Context, group string, people ...person) (err error) {
	var members []document
	for _, p := range people {
		if i.users[p] == "" {
			user := p.attributes()
			user["externalId"], user["active"] = rand.Text(), true
			i.users[p], err = i.send(ctx, http.MethodPost, "/Users", "schemas:core:2.0:User", user)
			if err != nil {
				return err
			}
		}
		members = append(members, document{"value": i.users[p]})
	}
	if id := i.groups[group]; id != "" {
		return i.patch(ctx, "/Groups/"+id, document{"op": "add", "path": "members", "value": members})
	}
	i.groups[group], err = i.send(ctx, http.MethodPost, "/Groups", "schemas:core:2.0:Group", document{"displayName": group, "members": members})
	return err
}

func (i *idp) rename(ctx context.Context, from, to person) error {
	i.users[to] = i.users[from]
	return i.patch(ctx, "/Users/"+i.users[from], document{"op": "replace", "value": to.attributes()})
}

func (i *idp) setActive(ctx context.Context, p person, active bool) error {
	return i.patch(ctx, "/Users/"+i.users[p], document{"op": "replace", "path": "active", "value": active})
}
