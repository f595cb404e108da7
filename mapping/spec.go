package mapping

import (
	"time"

	"github.com/hashicorp/hcl/v2"
	"github.com/zclconf/go-cty/cty"
)

// Spec is a target's rules as its config has them. Whatever is left zero takes
// the connector's default.
type Spec struct {
	// Range is where mistakes that have no line of their own are reported.
	Range hcl.Range

	Scope           Expression
	AccessFrom      Expression
	AccessUntil     Expression
	TimeZone        *Written[string]
	Attributes      []AttributeSpec
	Match           *Written[[]string]
	OnDeactivate    Expression
	OnDelete        Expression
	Protect         Expression
	DeleteAfter     *Written[time.Duration]
	ForwardPassword *Written[bool]
	Seats           *Written[int]
	Licenses        []LicenseSpec
	Groups          GroupSpec
}

// Expression is the text of an HCL expression. Source is empty if the config has none.
type Expression struct {
	Source string
	Range  hcl.Range
	// Loaded holds the result of each env() and file() call, by the call's byte
	// offset in the file. An unknown value is a failure that is already reported.
	Loaded map[int]cty.Value
}

// Written is a value with the place where it was written.
type Written[T any] struct {
	Value T
	Range hcl.Range
}

// AttributeSpec maps one attribute. The expression null takes a default away.
type AttributeSpec struct {
	Name  string
	Range hcl.Range
	Value Expression
	// OnCreate is set for an entry of on_create.
	OnCreate bool
}

// LicenseSpec is the rule for one named licence.
type LicenseSpec struct {
	Name  string
	Range hcl.Range
	Seats *Written[int]
	When  Expression
}

// GroupSpec is a target's groups block.
type GroupSpec struct {
	Mode             *Written[string]
	Map              []GroupRoleSpec
	RoleName         Expression
	Include, Exclude *Written[[]string]
	Privileged       *Written[[]string]
	DefaultRole      *Written[string]
	DefaultParent    *Written[string]
	Ungrouped        *Written[string]
}

// GroupRoleSpec is one entry of a groups block's map.
type GroupRoleSpec struct {
	Group string
	Roles []string
	Range hcl.Range
}
