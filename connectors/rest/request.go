package rest

import (
	"context"
	"maps"
	"net/http"
	"net/url"
	"slices"

	"github.com/scimbridge/scimbridge/plugins"
)

// sendMode is how much of an account a write carries.
type sendMode string

const (
	sendChanges sendMode = "changes"
	sendMapped  sendMode = "mapped"
	sendRecord  sendMode = "record"
)

// request is one request block.
type request struct {
	op     operation
	method string

	path           text
	pathSource     string
	query, headers object
	// json and form are nil unless they are the body.
	json template
	form object
	// keep holds the keys that are sent as the account has them, each with its value for an account that has none.
	keep object

	send    sendMode
	wrap    string
	omit    []string
	cleared any

	result, next, total field
	firstPage           int
	// showsAll is nil unless the admin has said whether a list has every account.
	showsAll *bool
	rules    rules
}

func (r *request) setting() string { return "request." + string(r.op) }

func (r *request) placeholders() []placeholder {
	all := slices.Concat(r.path.slots, r.query.placeholders(), r.headers.placeholders(), r.form.placeholders(), r.keep.placeholders())
	if r.json != nil {
		all = append(all, r.json.placeholders()...)
	}
	return all
}

func (r *request) uses(name string) bool {
	return slices.ContainsFunc(r.placeholders(), func(p placeholder) bool { return p.name == name })
}

// call is one use of a request.
type call struct {
	values, changed plugins.Attributes
	// record is the account as just read, for a request that sends it back.
	record map[string]any
	// link takes the place of the path and the query.
	link string
}

func (r *request) build(c call) (req plugins.HTTPRequest, err error) {
	in := input{values: c.values, changed: c.changed, cleared: r.cleared}
	// What was last applied must not overwrite a fresh record.
	in.onlyChanged = r.send == sendRecord || r.send == sendChanges || r.send == "" && r.op == opUpdate
	req = plugins.HTTPRequest{Method: r.method, Path: c.link, Read: r.op.reads()}
	if c.link == "" {
		req.Path, err = r.path.join(in.values, url.PathEscape)
		if err != nil {
			return req, err
		}
		req.Query, err = r.query.parameters(in)
		if err != nil {
			return req, err
		}
	}
	headers, err := r.headers.parameters(in)
	if err != nil {
		return req, err
	}
	req.Header = http.Header(headers)
	switch {
	case r.form != nil:
		req.Form, err = r.withKept(r.form, c.record).parameters(in)
	case r.json != nil:
		body := r.json
		if members, ok := body.(object); ok {
			body = r.withKept(members, c.record)
		}
		req.JSON, _, err = body.render(in)
		if r.send == sendRecord {
			req.JSON = overlay(r.wrapped(c.record), req.JSON)
		}
	}
	return req, err
}

func (r *request) withKept(body object, record map[string]any) object {
	all := object{}
	for key, fallback := range r.keep {
		all[key] = fallback
		if textOf(record[key]) != "" {
			all[key] = constant{record[key]}
		}
	}
	maps.Copy(all, body)
	return all
}

func (r *request) wrapped(record map[string]any) map[string]any {
	for _, key := range r.omit {
		delete(record, key)
	}
	if r.wrap == "" {
		return record
	}
	return map[string]any{r.wrap: record}
}

// send makes a request, and returns the reply if it means success.
func (c *connector) send(ctx context.Context, r *request, use call) (reply, error) {
	use.values = merged(use.values, c.secrets)
	req, err := r.build(use)
	if err != nil {
		return reply{}, err
	}
	resp, err := c.client.Do(ctx, req)
	if resp.Status == 0 {
		return reply{}, err
	}
	answer := newReply(resp, c.charset)
	return answer, c.classifyReply(r, answer, err)
}

func merged(layers ...plugins.Attributes) plugins.Attributes {
	all := plugins.Attributes{}
	for _, layer := range layers {
		maps.Copy(all, layer)
	}
	return all
}

func namesOf(attributes plugins.Attributes) []string { return slices.Sorted(maps.Keys(attributes)) }

func accountValues(account plugins.Ref) plugins.Attributes {
	return plugins.Attributes{accountID: plugins.Text(account.ID), accountName: plugins.Text(account.Name), accountIDs: field{}.valueIn([]string{account.ID})}
}

func roleValues(role plugins.Role) plugins.Attributes {
	return plugins.Attributes{roleID: plugins.Text(role.ID), roleName: plugins.Text(role.Name)}
}
