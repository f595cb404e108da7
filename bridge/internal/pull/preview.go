package pull

import (
	"context"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/plugin/host"
)

// Check reads a source, and reports its records as they would be for an empty store. It needs no Store.
func Check(ctx context.Context, options Options) (api.SourceRead, error) {
	r := New(options)
	got, err := r.fetch(ctx, host.Token{})
	if err != nil {
		return api.SourceRead{}, err
	}
	r.picture.take(got)
	return compare(&r.picture, r.mirror, r.mapper, terms{now: time.Now()}).report(options.Name), nil
}

// Preview reads a source, and writes nothing to its Store. If there are changes, it asks for a
// copy of the store, and applies them to that.
func Preview(ctx context.Context, options Options, scratch func() (Store, error)) (api.SourceRead, error) {
	r := New(options)
	got, err := r.fetch(ctx, host.Token{})
	if err != nil {
		return api.SourceRead{}, err
	}
	r.picture.take(got)
	d, err := r.compareWithStore(ctx)
	if err != nil {
		return api.SourceRead{}, err
	}
	if d.isEmpty() {
		return d.report(options.Name), nil
	}
	if r.options.Store, err = scratch(); err != nil {
		return api.SourceRead{}, err
	}
	// The running bridge may have written in between.
	if d, err = r.compareWithStore(ctx); err != nil {
		return api.SourceRead{}, err
	}
	read := d.report(options.Name)
	err = apply(ctx, d, r.options, time.Now(), &read)
	return read, err
}

func (r *Reader) compareWithStore(ctx context.Context) (d *diff, err error) {
	if r.mirror, err = r.reloadMirror(ctx); err != nil {
		return nil, err
	}
	state, err := r.options.Store.SourceState(ctx, r.options.Name)
	if err != nil {
		return nil, err
	}
	return compare(&r.picture, r.mirror, r.mapper, terms{now: time.Now(), held: !state.Held.IsZero()}), nil
}
