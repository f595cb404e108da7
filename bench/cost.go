//go:build linux

package main

import (
	"context"
	"fmt"
	"net/http"
	"time"
)

const pageSize = 100

// sizedBridge is a bridge with size users, all in one group.
type sizedBridge struct {
	*server
	size  int
	group string
	// newUsers are not in the group, and do not exist at first.
	newUsers userSet
}

// cost compares two sizes. Their bridges take turns, so that both run under the same conditions.
func (b *bench) cost(ctx context.Context) error {
	var bridges [2]*sizedBridge
	for i, size := range []int{b.few, b.many} {
		s, err := b.startEmpty(ctx, "")
		if err != nil {
			return err
		}
		defer s.stop()
		bridges[i] = &sizedBridge{server: s, size: size, newUsers: newUserSet("joiner", b.samples)}
		if err := bridges[i].fill(ctx); err != nil {
			return err
		}
	}
	if err := b.compare("The last page of users", bridges, (*sizedBridge).readLastPage); err != nil {
		return err
	}
	for _, s := range bridges {
		if err := s.createAll(ctx, s.newUsers); err != nil {
			return err
		}
	}
	return b.compare("One-member PATCH", bridges, func(s *sizedBridge, i int) error { return s.addMembers(s.group, s.newUsers.ids[i:i+1]) })
}

func (b *bench) compare(figure string, bridges [2]*sizedBridge, request func(*sizedBridge, int) error) error {
	var times [2][]time.Duration
	for i := range b.samples {
		for j, s := range bridges {
			began := time.Now()
			if err := request(s, i); err != nil {
				return err
			}
			times[j] = append(times[j], time.Since(began))
		}
	}
	few, many := milliseconds(percentile(times[0], 50)), milliseconds(percentile(times[1], 50))
	b.report.row(fmt.Sprintf("%s, at %s", figure, thousands(b.many)), fmt.Sprintf("%.3f ms", many),
		fmt.Sprintf("at %s: %.3f ms", thousands(b.few), few), many/few, costGoal)
	return nil
}

func (s *sizedBridge) fill(ctx context.Context) error {
	users := newUserSet("u", s.size)
	if err := s.createAll(ctx, users); err != nil {
		return err
	}
	group, err := s.createGroup("Everyone", users.ids)
	s.group = group
	return err
}

// readLastPage decodes only the first time, as that costs the client more than the page costs the bridge.
func (s *sizedBridge) readLastPage(i int) error {
	size := min(pageSize, s.size)
	data, err := s.send(http.MethodGet, fmt.Sprintf("/Users?startIndex=%d&count=%d", s.size-size+1, size), "")
	if i > 0 {
		return err
	}
	page, err := decoded(data, err)
	if err == nil && (page.ItemsPerPage != size || page.TotalResults != s.size) {
		return fmt.Errorf("the last page has %d of %d users, not %d of %d", page.ItemsPerPage, page.TotalResults, size, s.size)
	}
	return err
}
