package pull

import (
	"fmt"
	"strings"
	"testing"
)

func TestWhatAHeldReadAddsDoesNotEndItsHold(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(*rig){
		"another company's file": func(r *rig) {
			clear(r.objects)
			for i := range 120 {
				r.objects[fmt.Sprint("u-other", i)] = object{name: fmt.Sprint("other", i)}
			}
			r.objects["g0"], r.objects["g1"] = object{name: "g0"}, object{name: "g1"}
		},
		"members in the wrong groups": func(r *rig) {
			r.edit("g1", func(o *object) { o.members = append(o.members, r.objects["g0"].members...) })
			r.edit("g0", func(o *object) { o.members = append(o.members[6:], r.objects["g1"].members[:10]...) })
		},
	} {
		r := newRig(t, company(20))
		change(r)
		first := r.sync()
		if first.Held == nil || len(first.Counts) == 0 {
			t.Fatalf("%s: the first read gives %v", name, first.Counts)
		}
		stillHeld := func(what string, held bool) {
			if !held {
				t.Fatalf("%s: %s is not held", name, what)
			}
		}
		stillHeld("the next read", r.sync().Held != nil)
		plan, err := Preview(t.Context(), r.reader.options, func() (Store, error) { return r.store, nil })
		stillHeld("a plan", err == nil && plan.Held != nil)
		r.reader = New(r.reader.options)
		stillHeld("the read after a restart", r.sync().Held != nil)
		stillHeld("the second read after a restart", r.sync().Held != nil)
		if read := r.read(request{whole: true, confirmed: first.Held.Digest}); read.Held != nil || len(read.Counts) == 0 {
			t.Errorf("%s: the confirmed read gives %+v", name, read)
		}
	}
}

func TestAHeldReadNamesTheIDThatKeepsAName(t *testing.T) {
	t.Parallel()
	r := newRig(t, company(10))
	r.objects = map[string]object{"u-new": {name: "u1"}}
	if bad := r.sync().BadRecords; len(bad) != 1 || !strings.Contains(bad[0].Problem, `has the id "u1"`) {
		t.Errorf("got %+v", bad)
	}
}

func TestAHoldEndsWhenOnlyTheUsualLeaversAreMissing(t *testing.T) {
	t.Parallel()
	r := newRig(t, company(50))
	r.objects = company(10)
	if r.sync().Held == nil {
		t.Fatal("the read is not held")
	}
	r.objects = company(40)
	read := r.sync()
	if _, absent := r.stored(); read.Held != nil || len(absent) != 10 {
		t.Errorf("got %+v", read)
	}
}
