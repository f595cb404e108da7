// Package bwdc turns the settings file of Bitwarden's Directory Connector into a target block,
// and if wanted a source block.
package bwdc

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2/hclwrite"
	"github.com/zclconf/go-cty/cty"

	"github.com/scimbridge/scimbridge/internal/textenc"
)

// Result is a converted file.
type Result struct {
	// Config holds the blocks, under the notes as comments.
	Config string `json:"config"`
	Notes  []Note `json:"notes"`
	// Held is set if the scope lets nobody in until the admin has replaced a filter.
	Held bool `json:"held"`
}

// Note says what to do about a setting that has no equivalent.
type Note struct {
	Setting string `json:"setting"`
	Advice  string `json:"advice"`
}

// conversion collects the parts of the block. Its texts are HCL.
type conversion struct {
	settings
	notes []Note
	held  bool

	// email is the expression for the address that Directory Connector used,
	// and mapsEmail whether the connector has to use it too.
	email     string
	mapsEmail bool
	// scope holds conditions that must all be true.
	scope []string
	// filtered is set if a user can leave the scope by leaving a filter.
	filtered bool
	groups   []string
}

// Convert reads a data.json.
func Convert(file io.Reader) (Result, error) {
	found, _, err := read(file)
	if err != nil {
		return Result{}, err
	}
	c := &conversion{settings: found}
	server, err := c.server()
	if err != nil {
		return Result{}, err
	}
	c.convertEmail()
	c.convertUsers()
	c.convertGroups()
	lifecycle := c.lifecycle()
	c.noteOtherSettings()

	var attributes []string
	if c.mapsEmail {
		attributes = []string{"email = " + c.email}
	}
	return c.result(c.target(lifecycle, attributes, server)), nil
}

func (c *conversion) target(keys, attributes, server []string) string {
	lines := slices.Concat([]string{`target "bitwarden" {`, `connector = "bitwarden"`}, keys, c.scopeLines())
	if len(attributes) > 0 {
		lines = append(lines, block("attributes =", attributes...))
	}
	return strings.Join(append(lines, block("groups", c.groups...), block("settings", server...), "}\n"), "\n")
}

func (c *conversion) result(blocks string) Result {
	return Result{Config: c.header() + string(hclwrite.Format([]byte(blocks))), Notes: c.notes, Held: c.held}
}

func (c *conversion) note(setting, format string, args ...any) {
	c.notes = append(c.notes, Note{setting, textenc.Printable(fmt.Sprintf(format, args...))})
}

func (c *conversion) lifecycle() []string {
	const advice = "Disabled users are removed, as before, and lose their collections. Without on_deactivate they are revoked instead, which frees the seat too and can be undone."
	switch {
	case !c.Sync.RemoveDisabled:
		c.note("removeDisabled", "It was off, so disabled users kept their access. They are now revoked.")
		return nil
	case c.filtered && !c.Sync.OverwriteExisting:
		// Leaving a filter removed nobody, and must not start to.
		c.note("removeDisabled", advice)
		return []string{`on_deactivate = user.active ? "disable" : "delete"`}
	}
	c.note("removeDisabled", advice)
	return []string{`on_deactivate = "delete"`}
}

func (c *conversion) noteOtherSettings() {
	if c.Sync.OverwriteExisting {
		c.note("overwriteExisting", "It has no equivalent: members whom the IdP does not send are left alone. `scimbridge reconcile bitwarden` lists them, for you to remove.")
	}
	if c.filtered {
		c.note("filters", "A user who leaves the scope later loses access. Members who are outside it from the start are left alone.")
	}
	if invite := c.Sync.InviteUsersAfterProvisioning; invite != nil && !*invite {
		c.note("inviteUsersAfterProvisioning", "It has no equivalent: each new member is mailed an invitation. Assign people in the IdP when they should get one.")
	}
	if c.Sync.LargeImport {
		c.note("largeImport", "It is not needed: changes are sent one by one, within the rate limits.")
	}
	c.note("interval", "It is not needed: each change is sent when the IdP pushes it. Set up SCIM provisioning in the IdP, and delete any scheduled `bwdc sync`.")
	c.noteVersion()
}

func (c *conversion) noteVersion() {
	if c.version > newestVersion {
		c.note("stateVersion", "The file's version is %d, and the newest known is %d. Compare this block with Directory Connector's settings.", c.version, newestVersion)
	}
}

func (c *conversion) scopeLines() []string {
	switch {
	case c.held && len(c.scope) == 0:
		return []string{"", "# Nobody is provisioned until this is replaced or deleted: see NOT CARRIED OVER above.", "scope = false"}
	case c.held:
		return []string{"", `# Nobody is provisioned until "false &&" is deleted: see NOT CARRIED OVER above.`, "scope = (", "false &&", strings.Join(c.scope, " &&\n"), ")"}
	case len(c.scope) > 1:
		return []string{"", "scope = (", strings.Join(c.scope, " &&\n"), ")"}
	case len(c.scope) == 1:
		return []string{"", "scope = " + c.scope[0]}
	}
	return nil
}

func (c *conversion) header() string {
	var out strings.Builder
	out.WriteString("# Switch Directory Connector off before this target starts, or each will undo the other's work.\n")
	for _, note := range c.notes {
		out.WriteString("#\n" + comment(note.Setting+": "+note.Advice))
	}
	return out.String()
}

const commentWidth = 100

// comment wraps a line of text.
func comment(text string) string {
	var out strings.Builder
	line := "#"
	for word := range strings.SplitSeq(text, " ") {
		if len(line)+len(word) >= commentWidth && line != "#" {
			out.WriteString(line + "\n")
			line = "#  "
		}
		line += " " + word
	}
	return out.String() + line + "\n"
}

func block(head string, lines ...string) string {
	return "\n" + head + " {\n" + strings.Join(lines, "\n") + "\n}"
}

// quote keeps text from being read as a template.
func quote(text string) string { return string(hclwrite.TokensForValue(cty.StringVal(text)).Bytes()) }

func list(texts []string) string {
	quoted := make([]string, len(texts))
	for i, text := range texts {
		quoted[i] = quote(text)
	}
	if short := strings.Join(quoted, ", "); len(short) < commentWidth {
		return "[" + short + "]"
	}
	return "[\n" + strings.Join(quoted, ",\n") + ",\n]"
}
