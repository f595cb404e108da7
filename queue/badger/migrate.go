package badger

import "fmt"

// raiseFormat gives a new or an older store this release's version. Until its last commit, the
// older release can still open the store. So it is safe to run again after a crash.
func (s *Store) raiseFormat() error {
	v := s.engine.view(s.engine.version)
	current := v.counter(formatKey) == formatVersion
	var sources []string
	for _, name := range v.scanStored(sourceSpace, "") {
		sources = append(sources, string(name))
	}
	v.close()
	if current || v.err != nil {
		return v.err
	}
	if err := s.indexOldEvents(); err != nil {
		return fmt.Errorf("index the journal: %w", err)
	}
	for _, source := range sources {
		if err := s.indexOldUsers(source); err != nil {
			return fmt.Errorf("index the users of source %q: %w", source, err)
		}
	}

	b := newBatch(s.engine.view(s.engine.version))
	defer b.close()
	for rest := range b.scanStored(roleOwnerSpace, "") {
		b.delete(roleOwnerSpace + string(rest))
	}
	if b.err != nil {
		return b.err
	}
	b.setCounter(formatKey, formatVersion)
	return s.engine.commit(b.pending)
}

// indexOldEvents adds what format version 1 lacks to its journal.
func (s *Store) indexOldEvents() error {
	return s.migrateEach(eventSpace, func(b *batch, _ string, data []byte) {
		e := b.decodeEntry(data)
		b.set(classEvents(e.Kind, e.Source, e.Target)+number(e.Seq), nil)
		b.noteSetback(e)
	})
}

// indexOldUsers adds the search terms, which format version 1 lacks.
func (s *Store) indexOldUsers(source string) error {
	for _, k := range []kind{userKind, tombstoneKind} {
		t := tableOf(source, k)
		// The older release may have run after an attempt that failed, and it does not maintain this index.
		if err := s.migrateEach(t.wholeIndex(aliasIndex), func(b *batch, key string, _ []byte) { b.delete(key) }); err != nil {
			return err
		}
		err := s.migrateEach(t.records(), func(b *batch, _ string, data []byte) {
			if person := b.decodePerson(source, data); k == userKind {
				b.putUser(person.User, nil)
			} else {
				b.putTombstone(person)
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// migrateEach calls change with each key under a prefix, and commits in batches.
func (s *Store) migrateEach(prefix string, change func(b *batch, key string, data []byte)) error {
	for from, more := "", true; more; {
		b := newBatch(s.engine.view(s.engine.version))
		more = false
		for rest, data := range b.scanStored(prefix, from) {
			from, more = string(rest), b.size >= batchBytes
			if more {
				break
			}
			change(b, prefix+from, data)
		}
		b.close()
		if b.err != nil || len(b.pending) == 0 {
			return b.err
		}
		if err := s.disk.require(openFloor + writeAmplification*b.size); err != nil {
			return err
		}
		if err := s.engine.commit(b.pending); err != nil {
			return err
		}
	}
	return nil
}
