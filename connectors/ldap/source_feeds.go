package ldap

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	goldap "github.com/go-ldap/ldap/v3"
)

// A feed names the entries that have changed. The source then reads them like any other,
// so a feed may name too many. A feed lasts as long as its session.
type feed interface {
	// start returns once every later change will be named.
	start(s *session) error
	// changed returns the ids since its last call.
	changed(s *session) ([]string, error)
	base() string
}

// watched is what a feed looks at.
type watched struct {
	root   string
	layout *layout
}

func (w watched) base() string { return w.root }

func (w watched) ids(entries []entry) (ids []string) {
	for _, e := range entries {
		if id := w.layout.idOf(e); id != "" {
			ids = append(ids, id)
		}
	}
	return ids
}

// noEntry gets a cookie for the present without the cost of a listing.
const noEntry = "(!(objectClass=*))"

// startFeed takes the best feed that the server and the account's rights allow.
func (src *source) startFeed(s *session) (feed, error) {
	type option struct {
		name string
		feed feed
	}
	// The naming context has the groups that a filter may name, and the entries that were moved away.
	users := src.kinds[len(src.kinds)-1].base
	root, err := s.namingContext(users)
	if err != nil {
		root = users
	}
	w := watched{root, &src.layout}
	options := []option{{"polling", &timePoll{watched: w}}, {"polling", &timePoll{watched: watched{users, w.layout}}}}
	switch {
	case src.isAD && strings.EqualFold(src.id, objectGUID):
		options = []option{{"DirSync", &dirSync{watched: w}}, {"polling", &numberPoll{watched: w}}}
	case src.isAD:
		options = []option{{"polling", &numberPoll{watched: w}}}
	case strings.EqualFold(src.id, entryUUID):
		options = slices.Insert(options, 0, option{"syncrepl", &syncrepl{watched: w}})
	}
	var refusals []string
	for _, o := range options {
		err := o.feed.start(s)
		if err == nil {
			src.log.Info("Watching the directory for changes", "method", o.name, "refused", strings.Join(refusals, "; "))
			return o.feed, nil
		}
		if s.broken {
			return nil, err
		}
		refusals = append(refusals, o.name+": "+err.Error())
	}
	src.log.Warn("The directory does not report changes, so they arrive with each period's read", "refused", strings.Join(refusals, "; "))
	return noFeed{w}, nil
}

// noFeed leaves the reads of changes to find only the accounts that expire.
type noFeed struct{ watched }

func (noFeed) start(*session) error                 { return nil }
func (noFeed) changed(s *session) ([]string, error) { return nil, s.ping() }

// ping finds a connection that a firewall has dropped.
func (s *session) ping() error {
	_, _, err := s.read("", noAttributes)
	return err
}

// syncrepl is a search that stays open (RFC 4533), beside the session's other requests.
type syncrepl struct {
	watched

	mu    sync.Mutex
	ids   map[string]bool
	ended error
}

func (f *syncrepl) start(s *session) error {
	req := subtree(f.root, noEntry, noAttributes)
	req.Controls = []goldap.Control{goldap.NewControlSyncRequest(goldap.SyncRequestModeRefreshOnly, nil, false)}
	_, controls, err := s.search(req)
	if err != nil {
		return err
	}
	done, ok := goldap.FindControl(controls, goldap.ControlTypeSyncDone).(*goldap.ControlSyncDone)
	if !ok {
		return errors.New("the server gave no cookie")
	}
	f.ids, req = map[string]bool{}, subtree(f.root, anyEntry, noAttributes)
	return s.request("watch "+f.root, func() error {
		// The search ends with the connection.
		stream := s.conn.Syncrepl(context.Background(), &req, 0, goldap.SyncRequestModeRefreshAndPersist, done.Cookie, false)
		for stream.Next() {
			if slices.ContainsFunc(stream.Controls(), endsRefresh) {
				go f.collect(stream)
				return nil
			}
		}
		return endOf(stream)
	})
}

func endsRefresh(control goldap.Control) bool {
	info, ok := control.(*goldap.ControlSyncInfo)
	return ok && (info.RefreshDelete != nil && info.RefreshDelete.RefreshDone || info.RefreshPresent != nil && info.RefreshPresent.RefreshDone)
}

func endOf(stream goldap.Response) error {
	if err := stream.Err(); err != nil {
		return err
	}
	return errors.New("the server ended the search")
}

func (f *syncrepl) collect(stream goldap.Response) {
	for stream.Next() {
		f.mu.Lock()
		for _, control := range stream.Controls() {
			switch control := control.(type) {
			case *goldap.ControlSyncState:
				f.ids[control.EntryUUID.String()] = true
			case *goldap.ControlSyncInfo:
				if control.SyncIdSet != nil {
					for _, id := range control.SyncIdSet.SyncUUIDs {
						f.ids[id.String()] = true
					}
				}
			}
		}
		f.mu.Unlock()
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.ended = endOf(stream)
}

func (f *syncrepl) changed(s *session) ([]string, error) {
	if err := s.ping(); err != nil {
		return nil, err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	ids := slices.Collect(maps.Keys(f.ids))
	clear(f.ids)
	return ids, f.ended
}

// dirSync asks Active Directory for its changes, deletions included. It needs the right
// "Replicating Directory Changes".
type dirSync struct {
	watched
	cookie []byte
}

func (f *dirSync) start(s *session) error {
	_, err := f.since(s, noEntry)
	return err
}

func (f *dirSync) changed(s *session) ([]string, error) { return f.since(s, anyEntry) }

func (f *dirSync) since(s *session, filter string) (ids []string, err error) {
	// This flag has a group's changed members sent, and not all of them.
	const incrementalValues = 0x80000000
	for {
		// Without a list of attributes every change counts, as a filter may test any attribute.
		req := subtree(f.root, filter)
		req.Controls = []goldap.Control{goldap.NewRequestControlDirSync(incrementalValues, 0, f.cookie)}
		entries, controls, err := s.search(req)
		if err != nil {
			return nil, err
		}
		reply, ok := goldap.FindControl(controls, goldap.ControlTypeDirSync).(*goldap.ControlDirSync)
		if !ok {
			return nil, errors.New("the server gave no cookie")
		}
		f.cookie, ids = reply.Cookie, append(ids, f.ids(entries)...)
		if reply.Flags == 0 { // no more results
			return ids, nil
		}
	}
}

const changeNumber = "uSNChanged"

// numberPoll searches Active Directory by the number of each entry's last change. It sees no deletion.
type numberPoll struct {
	watched
	last uint64
}

func (f *numberPoll) start(s *session) (err error) {
	f.last, err = highestChangeNumber(s)
	return err
}

func highestChangeNumber(s *session) (uint64, error) {
	const highest = "highestCommittedUSN"
	root, _, err := s.read("", highest)
	if err != nil {
		return 0, err
	}
	number, err := strconv.ParseUint(root.first(highest), 10, 64)
	if err != nil {
		return 0, errors.New("the server shows no " + highest)
	}
	return number, nil
}

func (f *numberPoll) changed(s *session) ([]string, error) {
	highest, err := highestChangeNumber(s)
	if err != nil || highest == f.last {
		return nil, err
	}
	entries, err := s.searchAll(subtree(f.root, fmt.Sprintf("(%s>=%d)", changeNumber, f.last+1), f.layout.id))
	f.last = highest
	return f.ids(entries), err
}

const (
	// recentWindow is how far back timePoll looks. It allows for a slow clock and a late replica.
	recentWindow = 5 * time.Minute
	// pollRest is how many times its own length timePoll waits after a search, which
	// scans the directory unless modifyTimestamp has an index.
	pollRest = 20
)

// timePoll searches for the entries that were modified lately. It sees no deletion.
type timePoll struct {
	watched
	// versions holds those of the last search, by id.
	versions   map[string]string
	last, next time.Time
}

func (f *timePoll) start(s *session) error {
	f.last = time.Now()
	_, err := f.changed(s)
	return err
}

func (f *timePoll) changed(s *session) (ids []string, err error) {
	const modified, sequence = "modifyTimestamp", "entryCSN"
	began := time.Now()
	if began.Before(f.next) {
		return nil, s.ping()
	}
	filter := "(" + modified + ">=" + f.last.Add(-recentWindow).UTC().Format("20060102150405Z") + ")"
	entries, err := s.searchAll(subtree(f.root, filter, f.layout.id, modified, sequence))
	if err != nil {
		return nil, err
	}
	versions := make(map[string]string, len(entries))
	for _, e := range entries {
		id := f.layout.idOf(e)
		versions[id] = e.first(modified) + e.first(sequence)
		if id != "" && versions[id] != f.versions[id] {
			ids = append(ids, id)
		}
	}
	f.versions, f.last, f.next = versions, began, began.Add(pollRest*time.Since(began))
	return ids, nil
}
