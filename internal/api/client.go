package api

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
)

// Prefix is the path under which the admin API is served.
const Prefix = "/api/v1"

// MaxPage is the most items that one page holds.
const MaxPage = 1000

// ErrUnreachable means that no bridge answered.
var ErrUnreachable = errors.New("no bridge answers")

// Client calls the admin API of a running bridge.
type Client struct {
	// URL is the admin listener's, without a path.
	URL   string
	Token string
	// transport is nil unless the client has TLS settings of its own.
	transport *http.Transport
}

// NewTLSClient returns a client that checks the bridge's certificate in its own way.
func NewTLSClient(url, token string, config *tls.Config) *Client {
	return &Client{URL: url, Token: token, transport: &http.Transport{TLSClientConfig: config}}
}

var noProxy = &http.Transport{}

// do ignores proxy settings and redirects, so that the admin token goes only to the bridge.
func (c *Client) do(req *http.Request) (*http.Response, error) {
	client := http.Client{
		Transport:     cmp.Or(c.transport, noProxy),
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return client.Do(req)
}

// send returns the response if it is a success, and otherwise an error. The path is below Prefix.
func (c *Client) send(ctx context.Context, method, path string, request any, accept string) (*http.Response, error) {
	var body io.Reader
	if request != nil {
		data, err := json.Marshal(request)
		if err != nil {
			return nil, err
		}
		body = bytes.NewReader(data)
	}
	req, err := http.NewRequestWithContext(ctx, method, c.URL+Prefix+path, body)
	if err != nil {
		return nil, err
	}
	req.Header.Set("Authorization", "Bearer "+c.Token)
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Accept", accept)
	resp, err := c.do(req)
	if err != nil {
		return nil, fmt.Errorf("%w at %s; is it running? (%w)", ErrUnreachable, c.URL, errors.Unwrap(err))
	}
	if resp.StatusCode < http.StatusMultipleChoices {
		return resp, nil
	}
	defer resp.Body.Close()
	failure := &Error{}
	if json.NewDecoder(resp.Body).Decode(failure) != nil || failure.Message == "" {
		return nil, fmt.Errorf("%s answered %s; is that the bridge's admin listener?", c.URL, resp.Status)
	}
	return nil, failure
}

// Call sends request as JSON, unless it is nil, and returns the reply. The path is below Prefix.
func Call[Reply any](ctx context.Context, c *Client, method, path string, request any) (reply Reply, err error) {
	resp, err := c.send(ctx, method, path, request, "application/json")
	if err != nil {
		return reply, err
	}
	defer resp.Body.Close()
	if err := json.NewDecoder(resp.Body).Decode(&reply); err != nil {
		return reply, fmt.Errorf("reading the reply from %s: %w", c.URL, err)
	}
	return reply, nil
}

// Lines is the media type in which a long request reports its progress. Each line is one [Line].
const Lines = "application/x-ndjson"

// Line has one field set. The last line has Result or Error.
type Line[Reply any] struct {
	Progress string `json:"progress,omitempty"`
	Result   *Reply `json:"result,omitempty"`
	Error    *Error `json:"error,omitempty"`
}

// Follow posts a long request, and calls progress for each report until the reply arrives.
func Follow[Reply any](ctx context.Context, c *Client, path string, request any, progress func(string)) (reply Reply, err error) {
	resp, err := c.send(ctx, http.MethodPost, path, request, Lines)
	if err != nil {
		return reply, err
	}
	defer resp.Body.Close()
	for lines := json.NewDecoder(resp.Body); ; {
		var line Line[Reply]
		switch err := lines.Decode(&line); {
		case err != nil:
			return reply, fmt.Errorf("the reply from %s broke off: %w", c.URL, err)
		case line.Error != nil:
			return reply, line.Error
		case line.Result != nil:
			return *line.Result, nil
		}
		progress(line.Progress)
	}
}

// All reads every page of a listing, and returns them as one.
func All[T any](ctx context.Context, c *Client, path string) (Page[T], error) {
	all := Page[T]{Items: []T{}}
	for offset, more := 0, true; more; {
		query := url.Values{"offset": {strconv.Itoa(offset)}, "limit": {strconv.Itoa(MaxPage)}}
		page, err := Call[Page[T]](ctx, c, http.MethodGet, path+"?"+query.Encode(), nil)
		if err != nil {
			return all, err
		}
		all.Items, all.Total, all.Warning = append(all.Items, page.Items...), page.Total, page.Warning
		offset, more = page.NextOffset, page.NextOffset > offset
	}
	return all, nil
}

// TargetPath returns the path of something below a target.
func TargetPath(target, below string) string {
	return "/targets/" + url.PathEscape(target) + "/" + below
}
