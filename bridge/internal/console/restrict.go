package console

import (
	"bytes"
	"cmp"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"

	"github.com/scimbridge/scimbridge/internal/api"
)

// restrict takes the controls out of a page that lead to a route beyond the admin's role. It
// asks the routes, so no template knows about roles. This is a courtesy: each route checks for itself.
func (v *pageRequest) restrict(page *bytes.Buffer) error {
	if v.admin.Role == "" || v.admin.Role == api.Owner {
		return nil
	}
	document, err := html.Parse(page)
	if err != nil {
		return err
	}
	for _, node := range slices.Collect(document.Descendants()) {
		switch node.DataAtom {
		case atom.A:
			v.restrictLink(node)
		case atom.Button, atom.Input, atom.Select, atom.Textarea:
			v.restrictField(node)
		}
	}
	page.Reset()
	return html.Render(page, document)
}

// restrictLink keeps the words of a link that is part of a sentence.
func (v *pageRequest) restrictLink(link *html.Node) {
	switch {
	case v.mayUse(http.MethodGet, attribute(link, "href")):
	case link.Parent.DataAtom == atom.Nav || slices.Contains(strings.Fields(attribute(link, "class")), "button"):
		link.Parent.RemoveChild(link)
	default:
		link.DataAtom, link.Data, link.Attr = atom.Span, "span", nil
	}
}

func (v *pageRequest) restrictField(field *html.Node) {
	form := field
	for form != nil && form.DataAtom != atom.Form {
		form = form.Parent
	}
	if form == nil || attribute(field, "type") == "button" {
		return
	}
	method := strings.ToUpper(cmp.Or(attribute(form, "method"), http.MethodGet))
	switch {
	case v.mayUse(method, cmp.Or(attribute(field, "formaction"), attribute(form, "action"))):
	case field.DataAtom == atom.Button || attribute(field, "type") == "checkbox":
		field.Parent.RemoveChild(field)
	default:
		field.Attr = append(field.Attr, html.Attribute{Key: "disabled"})
	}
}

// mayUse takes an address as it stands in this page.
func (v *pageRequest) mayUse(method, address string) bool {
	to, err := v.r.URL.Parse(address)
	if err != nil {
		return false
	}
	_, pattern := v.mux.Handler(&http.Request{Method: method, URL: to})
	role, needsSession := v.roles[pattern]
	return !needsSession || v.admin.Role.Includes(role)
}

func attribute(node *html.Node, name string) string {
	for _, each := range node.Attr {
		if each.Key == name {
			return each.Val
		}
	}
	return ""
}
