package ldap

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/scimbridge/scimbridge/plugins"
)

const pollInterval = 2 * time.Second

// sourceSettings takes the settings of the connection from those of a target.
func sourceSettings(ofTarget []plugins.Setting) []plugins.Setting {
	shared := []string{"url", "flavor", "bind_dn", "password", "start_tls", "ca_file", "allow_insecure_ldap", "timeout", "page_size"}
	return append(slices.DeleteFunc(slices.Clone(ofTarget), func(s plugins.Setting) bool { return !slices.Contains(shared, s.Name) }), []plugins.Setting{
		{Name: "users_dn", Required: true, Help: "Users are read here and below."},
		{Name: "groups_dn", Help: "Groups are read here and below. Without it no groups are read."},
		{Name: "user_filter", Help: "An LDAP filter that a user must pass, such as (mail=*)."},
		{Name: "group_filter", Help: "An LDAP filter that a group must pass."},
		{Name: "user_class", Help: "The object class of users, if it is not the flavor's."},
		{Name: "group_class", Help: "The object class of groups, if it is not one of the flavor's."},
		{Name: "id_attribute", Help: "The attribute with an entry's stable id, if it is not entryUUID or objectGUID."},
		{Name: "email_attribute", Default: plugins.Text("mail"), Help: "The attribute with a user's email."},
		{Name: "group_name_attribute", Default: plugins.Text("cn"), Help: "The attribute with a group's name."},
		{Name: "member_attribute", Help: "The one attribute with a group's members, if not all the usual ones count."},
		{Name: "primary_groups", Type: plugins.BoolSetting, Default: plugins.Bool(true), Help: "Counts users as members of their primary group."},
		{Name: "skip_referrals", Type: plugins.ListSetting, Help: "DNs that lie on other servers, and whose entries are not wanted."},
	}...)
}

// source reads a directory. The SDK never overlaps its calls, so it needs no lock.
type source struct {
	layout
	pool *pool
	log  *slog.Logger
	// skipped holds the dnKey of each referral that the admin has accepted.
	skipped []string

	// session is the one that the feed and the unfinished read belong to.
	session *session
	feed    feed
	// token is that of the last read, and empty if a later read has begun.
	token   string
	known   *catalog
	pending *wholeRead
}

// A kind says where users, or groups, are found.
type kind struct {
	// setting is the one that names the base.
	setting, base, filter string
	isGroup               bool
}

func openSource(_ context.Context, config *plugins.Config) (plugins.Source, error) {
	settings := config.Settings
	server, err := newServer(config)
	layout, layoutErr := newLayout(settings)
	problems := []error{err, layoutErr, dnProblem(settings, "users_dn"), dnProblem(settings, "groups_dn")}
	if size := settings.Int("page_size"); size < 1 || size > maxPageSize {
		problems = append(problems, &plugins.SettingError{Setting: "page_size", Problem: fmt.Sprintf("must be from 1 to %d", maxPageSize)})
	}
	src := &source{layout: layout, pool: &pool{server: server}, log: config.Log, known: newCatalog()}
	for _, dn := range settings.List("skip_referrals") {
		src.skipped = append(src.skipped, dnKey(dn))
	}
	return src, errors.Join(problems...)
}

func newLayout(settings plugins.Settings) (layout, error) {
	var problems []error
	name := func(setting string) string {
		text := strings.TrimSpace(settings.Text(setting))
		if text != "" && !attributeName.MatchString(text) {
			problems = append(problems, &plugins.SettingError{Setting: setting, Problem: "must be one name from the server's schema"})
		}
		return text
	}
	filter := func(noun, usual string) string {
		if class := name(noun + "_class"); class != "" {
			usual = equals(objectClass, class)
		}
		text := strings.TrimSpace(settings.Text(noun + "_filter"))
		if text != "" && !strings.HasPrefix(text, "(") {
			text = "(" + text + ")" // as ldapsearch allows
		}
		if _, err := goldap.CompileFilter(allOf(usual, text)); err != nil {
			problems = append(problems, &plugins.SettingError{Setting: noun + "_filter", Problem: "must be an LDAP filter such as (&(mail=*)(ou=Sales)): " + errorText(err)})
		}
		return allOf(usual, text)
	}
	l := layout{dialect: openLDAPDialect, primaryGroups: settings.Bool("primary_groups")}
	if settings.Text("flavor") == "ad" {
		l.dialect = adDialect
	}
	l.id = cmp.Or(name("id_attribute"), l.id)
	l.email, l.groupName = cmp.Or(name("email_attribute"), "mail"), cmp.Or(name("group_name_attribute"), "cn")
	if only := name("member_attribute"); only != "" {
		l.members = []string{only}
	}
	groups := kind{"groups_dn", strings.TrimSpace(settings.Text("groups_dn")), filter("group", l.groupClass), true}
	if groups.base != "" {
		l.kinds = append(l.kinds, groups)
	} else if settings.Text("group_filter") != "" {
		problems = append(problems, &plugins.SettingError{Setting: "group_filter", Problem: "needs groups_dn"})
	}
	l.kinds = append(l.kinds, kind{"users_dn", strings.TrimSpace(settings.Text("users_dn")), filter("user", l.userClass), false})
	return l, errors.Join(problems...)
}

func (*source) Describe() plugins.SourceDescription {
	return plugins.SourceDescription{Poll: pollInterval}
}

func (src *source) Read(ctx context.Context, req plugins.ReadRequest) (plugins.ReadResponse, error) {
	page, err := call(ctx, src.pool, func(s *session) (plugins.ReadResponse, error) {
		if s != src.session { // the server may be another one, with other cookies and counters
			src.session, src.feed, src.pending = s, nil, nil
		}
		if req.Cursor == "" {
			return src.begin(s, req)
		}
		if src.pending == nil || src.pending.cursor != req.Cursor {
			return plugins.ReadResponse{}, plugins.Errorf(plugins.Down, "the connection was lost during the read")
		}
		return src.nextPage(s)
	})
	if err == nil {
		return page, nil
	}
	src.pending = nil
	if req.Cursor != "" && plugins.ClassOf(err) == plugins.TryAgain { // the server's cookie is spent
		err = &plugins.Error{Class: plugins.Down, Err: err}
	}
	return plugins.ReadResponse{}, err
}

func (src *source) begin(s *session, req plugins.ReadRequest) (plugins.ReadResponse, error) {
	// What a read takes from the feed is lost if the read fails, so the next one must be whole.
	follows := req.Since != "" && req.Since == src.token
	src.token, src.pending = "", nil
	if follows && src.feed != nil {
		if page, enough, err := src.readChanges(s); enough || err != nil {
			return page, err
		}
	}
	if src.feed == nil {
		if err := src.connect(s, req.Fields); err != nil {
			return plugins.ReadResponse{}, err
		}
	}
	src.known.round++
	src.pending = &wholeRead{kinds: src.kinds}
	return src.nextPage(s)
}

// connect checks the settings against the server, and starts the feed. The feed starts
// before the first entry is read, so that no change is missed.
func (src *source) connect(s *session, fields []string) (err error) {
	for _, k := range src.kinds {
		if _, exists, err := s.read(k.base, noAttributes); err != nil {
			return err
		} else if !exists {
			return k.missing()
		}
	}
	if err := src.resolveNames(s, fields); err != nil {
		return err
	}
	src.feed, err = src.startFeed(s)
	return err
}

func (k kind) missing() error {
	return plugins.Errorf(plugins.Down, "%s %s does not exist, or bind_dn may not see it", k.setting, k.base)
}

func (src *source) Close() error {
	src.pool.close()
	return nil
}
