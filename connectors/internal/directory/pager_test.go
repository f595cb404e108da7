package directory

import (
	"context"
	"slices"
	"strconv"
	"testing"

	"github.com/scimbridge/scimbridge/plugins"
)

func TestPagesHoldEveryRecordOnce(t *testing.T) {
	for _, size := range [][2]int{{0, 0}, {1000, 0}, {999, 2}, {1, 2500}, {2001, 1}} {
		var all, got []plugins.Record
		for i := range size[0] + size[1] {
			all = append(all, plugins.Record{ID: strconv.Itoa(i)})
		}
		begin := func() (Step, error) {
			return func(context.Context) (*plugins.ReadResponse, error) {
				return &plugins.ReadResponse{Users: all[:size[0]], Groups: all[size[0]:], Whole: true}, nil
			}, nil
		}
		var pager Pager
		for cursor, more := "", true; more; more = cursor != "" {
			page, err := pager.Read(t.Context(), cursor, begin)
			if err != nil || len(page.Users)+len(page.Groups) > recordsPerPage || page.Whole != (page.Next == "") {
				t.Fatalf("%v: %d users, %d groups, whole %v, %v", size, len(page.Users), len(page.Groups), page.Whole, err)
			}
			got, cursor = slices.Concat(got, page.Users, page.Groups), page.Next
		}
		if !slices.EqualFunc(got, all, func(a, b plugins.Record) bool { return a.ID == b.ID }) {
			t.Errorf("%v: got %d records", size, len(got))
		}
		if _, err := pager.Read(t.Context(), "1", begin); plugins.ClassOf(err) != plugins.Down {
			t.Errorf("a cursor of a finished read gave %v", err)
		}
	}
}
