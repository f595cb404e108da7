package auth

import (
	_ "embed" // For the page and its style.
	"encoding/base64"
	"html/template"
	"net/http"
	"net/url"
	"strings"

	"github.com/scimbridge/scimbridge/bridge/internal/once"
)

var (
	//go:embed page.html
	pageHTML string
	//go:embed page.css
	pageCSS string
	// A browser hashes the style and the script with LF line ends, whatever the checkout has.
	pageScript = strings.ReplaceAll(once.Script, "\r\n", "\n")
	pageStyle  = strings.ReplaceAll(pageCSS, "\r\n", "\n")

	pageTemplate = template.Must(template.New("page").Parse(pageHTML))

	// There is no form-action: browsers apply it to every redirect after the
	// form, and an IdP's callback may send the browser on to a host unknown here.
	pagePolicy = "default-src 'none'; base-uri 'none'; frame-ancestors 'none'; style-src 'sha256-" +
		base64.StdEncoding.EncodeToString(hash(pageStyle)) + "'; script-src 'sha256-" + base64.StdEncoding.EncodeToString(hash(pageScript)) + "'"
)

// formParams are the parameters that the consent form sends back.
var formParams = []string{"response_type", "client_id", "redirect_uri", "state", "code_challenge", "code_challenge_method"}

// page asks for consent, or without a ClientID only states the Problem.
type page struct {
	Style        template.CSS
	Script       template.JS
	Problem      string
	ClientID     string
	Label        string
	Source       string
	RedirectHost string
	Fields       map[string]string
}

func setPageHeaders(w http.ResponseWriter) {
	w.Header().Set("Content-Security-Policy", pagePolicy)
	w.Header().Set("X-Frame-Options", "DENY")
	w.Header().Set("Referrer-Policy", "no-referrer")
}

func showConsent(w http.ResponseWriter, request authorization, status int, problem string) {
	view := page{
		Problem: problem, ClientID: request.client.ID, Label: request.client.Label, Source: request.client.Source,
		Fields: map[string]string{once.Field: once.NewID()},
	}
	if target, err := url.Parse(request.redirectURI); err == nil {
		view.RedirectHost = target.Host
	}
	for _, name := range formParams {
		if value := request.params.Get(name); value != "" {
			view.Fields[name] = value
		}
	}
	show(w, status, view)
}

func showRefusal(w http.ResponseWriter, refused *oauthError) {
	setRetryAfter(w, refused.retryAfter)
	show(w, refused.status, page{Problem: refused.Description})
}

func show(w http.ResponseWriter, status int, view page) {
	view.Style, view.Script = template.CSS(pageStyle), template.JS(pageScript)
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_ = pageTemplate.Execute(w, view) // It fails only if the browser has left.
}
