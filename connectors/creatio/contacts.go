package creatio

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/scimbridge/scimbridge/plugins"
)

const contactColumns = "Name,GivenName,Surname,MiddleName,Email,JobTitle,Phone,MobilePhone,Address,LanguageId"

// contact is the record that holds a person's details. Every user has one.
type contact struct {
	rowID
	Name, GivenName, Surname, MiddleName         string
	Email, JobTitle, Phone, MobilePhone, Address string
	LanguageID                                   string `json:"LanguageId"`
}

func (c contact) columns() map[string]string {
	return map[string]string{
		"Name": c.Name, "GivenName": c.GivenName, "Surname": c.Surname, "MiddleName": c.MiddleName,
		"Email": c.Email, "JobTitle": c.JobTitle, "Phone": c.Phone, "MobilePhone": c.MobilePhone, "Address": c.Address,
	}
}

// ownContactID is the id of the Contact that the connector makes for a user. It
// follows from the user's id, so that a repeat makes no second Contact.
func ownContactID(userID string) string {
	return uuid.NewSHA1(uuid.NameSpaceURL, []byte("scimbridge:contact:"+strings.ToLower(userID))).String()
}

// ensureContact gives a user without a Contact a Contact with the desired values, and
// returns its id. It prefers the Contact from an earlier attempt, then a Contact with
// the same email, and otherwise creates one.
func (c *connector) ensureContact(ctx context.Context, user plugins.Ref, want desired) (id, notice string, err error) {
	own := ownContactID(user.ID)
	filter := "Id eq " + own
	if email := want.text(emailAttribute); c.matchContacts && email != "" {
		filter = anyOf(filter, c.sameText("Email", email))
	}
	found, err := c.contacts(ctx, filter)
	if err != nil {
		return "", "", err
	}
	i := slices.Index(idsOf(found), own)
	if i < 0 {
		i, err = c.firstWithoutUser(ctx, found)
		if err != nil {
			return "", "", err
		}
	}
	if i >= 0 {
		notice, err = c.updateContact(ctx, found[i], want)
		return found[i].ID, notice, err
	}
	id, err = c.createContact(ctx, own, user.Name, want)
	return id, "", err
}

func (c *connector) contacts(ctx context.Context, filter string) ([]contact, error) {
	return readAll[contact](ctx, c.site, newQuery("Contact", contactColumns, filter))
}

// firstWithoutUser returns an index, or -1 if each Contact has a user.
func (c *connector) firstWithoutUser(ctx context.Context, contacts []contact) (int, error) {
	all := idsOf(contacts)
	for ids := range slices.Chunk(all, idsPerFilter) {
		users, err := c.units(ctx, oneOfIDs("Contact/Id", ids...))
		if err != nil {
			return -1, err
		}
		for _, id := range ids {
			if !slices.ContainsFunc(users, func(u unit) bool { return u.ContactID == id }) {
				return slices.Index(all, id), nil
			}
		}
	}
	return -1, nil
}

func (c *connector) createContact(ctx context.Context, id, login string, want desired) (string, error) {
	values := want.contactFields(contact{})
	values["Id"] = id
	values["Name"] = cmp.Or(want.text(nameAttribute), strings.TrimSpace(want.text("given_name")+" "+want.text("surname")), login)
	resp, err := c.site.do(ctx, plugins.HTTPRequest{Method: http.MethodPost, Path: "/odata/Contact", JSON: values})
	if err != nil {
		return "", err
	}
	if len(resp.Body) == 0 {
		return id, nil
	}
	var created rowID
	if err := resp.Decode(&created); err != nil {
		return "", err
	}
	if !isGUID(created.ID) {
		return "", resp.Errorf(plugins.TryAgain, "the reply is not the new Contact")
	}
	return created.ID, nil
}

// updateContact writes the differences and reads them back. OData drops some values
// silently, and a site's own logic may change others.
func (c *connector) updateContact(ctx context.Context, current contact, want desired) (notice string, err error) {
	changes := want.contactFields(current)
	if len(changes) == 0 {
		return "", nil
	}
	_, err = c.site.do(ctx, plugins.HTTPRequest{Method: http.MethodPatch, Path: contactPath(current.ID), JSON: changes})
	if status := statusOf(err); status == http.StatusForbidden || status == http.StatusNotFound {
		// Contacts have rights record by record, so this need not be an outage.
		return "", plugins.Errorf(plugins.Rejected, "the Contact %q cannot be edited; check the bridge's rights to it: %w", current.Name, err)
	} else if err != nil {
		return "", err
	}
	after, err := c.contacts(ctx, "Id eq "+current.ID)
	if err != nil {
		return "", err
	}
	if len(after) != 1 {
		return "", fmt.Errorf("the Contact %q cannot be read back", current.Name)
	}
	if left := want.contactFields(after[0]); len(left) > 0 {
		notice = "Creatio accepted the change, but the Contact has another " + strings.Join(slices.Sorted(maps.Keys(left)), ", ")
	}
	return notice, nil
}

func contactPath(id string) string { return "/odata/Contact(" + id + ")" }
