//go:build linux

package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	domain        = "@example.com"
	groupPrefix   = "Team "
	enterpriseURN = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"
	// userBody takes a name. It is about what an IdP's default mapping sends.
	userBody = `{"schemas":["urn:ietf:params:scim:schemas:core:2.0:User","` + enterpriseURN + `"],` +
		`"externalId":"hr-%[1]s","userName":"%[1]s@example.com","displayName":"Sam %[1]s","active":true,` +
		`"name":{"familyName":"%[1]s","givenName":"Sam"},"title":"Engineer",` +
		`"emails":[{"value":"%[1]s@example.com","type":"work","primary":true}],` +
		`"phoneNumbers":[{"value":"+44 20 7946 0000","type":"mobile"}],"` + enterpriseURN + `":{"department":"Research"}}`
	patchBody = `{"schemas":["urn:ietf:params:scim:api:messages:2.0:PatchOp"],"Operations":[{"op":%q,"path":%q,"value":%s}]}`
)

// reply is what the load reads of an answer.
type reply struct {
	ID           string
	TotalResults int
	ItemsPerPage int
}

// send gives an error for any answer but a success.
func (s *server) send(method, path, body string) ([]byte, error) {
	request, err := http.NewRequest(method, s.scimURL+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set("Content-Type", "application/scim+json")
	response, err := s.client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	if response.StatusCode >= http.StatusMultipleChoices {
		return nil, fmt.Errorf("%s %s: %s: %s", method, path, response.Status, data)
	}
	return data, err
}

func decoded(data []byte, err error) (r reply, _ error) {
	if err == nil {
		err = json.Unmarshal(data, &r)
	}
	return r, err
}

// userSet is a set of users, each named by the prefix and a number.
type userSet struct {
	prefix string
	ids    []string
}

// newUserSet returns users who do not exist yet.
func newUserSet(prefix string, size int) userSet { return userSet{prefix, make([]string, size)} }

func (c userSet) name(i int) string { return fmt.Sprintf("%s%d", c.prefix, i) }

// unique returns a prefix that no other run has used.
func unique(prefix string) string { return fmt.Sprintf("%s.%08x.", prefix, rand.Uint32()) }

func (s *server) create(c userSet, i int) error {
	r, err := decoded(s.send(http.MethodPost, "/Users", fmt.Sprintf(userBody, c.name(i))))
	c.ids[i] = r.ID
	return err
}

func (s *server) changeTitle(c userSet, i int) error {
	return s.replace(c.ids[i], "title", fmt.Sprintf(`"Grade %d"`, rand.Uint32()))
}

// replace takes the value as JSON.
func (s *server) replace(user, path, value string) error {
	_, err := s.send(http.MethodPatch, "/Users/"+user, fmt.Sprintf(patchBody, "replace", path, value))
	return err
}

func groupName(i int) string { return fmt.Sprintf("%s%d", groupPrefix, i) }

// createGroup makes an empty group and then fills it, as IdPs do.
func (s *server) createGroup(name string, users []string) (id string, err error) {
	group, err := decoded(s.send(http.MethodPost, "/Groups", fmt.Sprintf(`{"displayName":%q}`, name)))
	for ids := range slices.Chunk(users, 1000) {
		if err == nil {
			err = s.addMembers(group.ID, ids)
		}
	}
	return group.ID, err
}

func (s *server) addMembers(group string, users []string) error {
	members := `[{"value":"` + strings.Join(users, `"},{"value":"`) + `"}]`
	_, err := s.send(http.MethodPatch, "/Groups/"+group, fmt.Sprintf(patchBody, "add", "members", members))
	return err
}

func (s *server) lookUp(c userSet, i int) error {
	r, err := decoded(s.send(http.MethodGet, "/Users?filter=userName%20eq%20%22"+c.name(i)+"%40example.com%22", ""))
	if err == nil && r.TotalResults != 1 {
		return fmt.Errorf("the lookup of %s found %d users", c.name(i), r.TotalResults)
	}
	return err
}

// createAll creates the users over all connections.
func (s *server) createAll(ctx context.Context, c userSet) error {
	return s.inParallel(ctx, len(c.ids), func(i int) error { return s.create(c, i) })
}

// inParallel makes n requests over all connections, and ends at the first error.
func (s *server) inParallel(ctx context.Context, n int, request func(i int) error) error {
	ctx, cancel := context.WithTimeout(ctx, phaseTimeout)
	defer cancel()
	group, ctx := errgroup.WithContext(ctx)
	var taken atomic.Int64
	for range s.connections {
		group.Go(func() error {
			for i := int(taken.Add(1)); i <= n; i = int(taken.Add(1)) {
				if err := cmp.Or(ctx.Err(), request(i-1)); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return group.Wait()
}

// rate is how fast a server did something, and its processor time for each.
type rate struct {
	perSecond float64
	cpu       time.Duration
}

func (r rate) String() string {
	return fmt.Sprintf("%s/s, %s µs", thousands(int(r.perSecond)), thousands(int(r.cpu.Microseconds())))
}

// timed measures work that makes n requests.
func (s *server) timed(n int, work func() error) (rate, error) {
	before, began := s.usage(), time.Now()
	err := work()
	took := time.Since(began)
	return rate{float64(n) / took.Seconds(), (s.usage().cpu - before.cpu) / time.Duration(n)}, err
}

// series holds the rates of several rounds, by name.
type series map[string][]rate

func (s series) add(name string, r rate) { s[name] = append(s[name], r) }

func (s series) median(name string) rate {
	sorted := slices.SortedFunc(slices.Values(s[name]), func(a, b rate) int { return cmp.Compare(a.perSecond, b.perSecond) })
	return sorted[len(sorted)/2]
}

func percentile(times []time.Duration, percent int) time.Duration {
	return slices.Sorted(slices.Values(times))[(len(times)*percent+99)/100-1]
}
