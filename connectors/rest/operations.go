package rest

import (
	"net/http"
	"slices"
	"strings"
)

// operation is the label of a request block.
type operation string

const (
	opCheck       operation = "check"
	opFind        operation = "find"
	opList        operation = "list"
	opGet         operation = "get"
	opCreate      operation = "create"
	opUpdate      operation = "update"
	opDisable     operation = "disable"
	opEnable      operation = "enable"
	opDelete      operation = "delete"
	opSetPassword operation = "set_password"
	opRoles       operation = "roles"
	opMembers     operation = "members"
	opAssignRole  operation = "assign_role"
	opRemoveRole  operation = "remove_role"
	opCreateRole  operation = "create_role"
	opRenameRole  operation = "rename_role"
)

// signature says what an operation's request may and must be made from.
type signature struct {
	// method is the default. An operation whose default is GET changes nothing.
	method string
	// required holds sets of placeholders. The request must use one placeholder from each set.
	required [][]string
	// optional holds the other placeholders that have a value.
	optional   []string
	attributes bool
}

var (
	accountPlaceholders = []string{accountID, accountName}
	memberPlaceholders  = []string{accountID, accountName, accountIDs}
	rolePlaceholders    = []string{roleID, roleName}
	pagePlaceholders    = []string{pageNumber, pageOffset, pageCursor, pageLastID}
)

var signatures = map[operation]signature{
	opCheck:       {method: http.MethodGet},
	opFind:        {method: http.MethodGet, optional: pagePlaceholders},
	opList:        {method: http.MethodGet, optional: pagePlaceholders},
	opGet:         {method: http.MethodGet, required: [][]string{{accountID}}},
	opCreate:      {method: http.MethodPost, optional: []string{createKey, userPassword}, attributes: true},
	opUpdate:      {method: http.MethodPatch, required: [][]string{accountPlaceholders}, attributes: true},
	opDisable:     {method: http.MethodPost, required: [][]string{accountPlaceholders}, attributes: true},
	opEnable:      {method: http.MethodPost, required: [][]string{accountPlaceholders}, attributes: true},
	opDelete:      {method: http.MethodDelete, required: [][]string{accountPlaceholders}},
	opSetPassword: {method: http.MethodPost, required: [][]string{accountPlaceholders, {userPassword}}},
	opRoles:       {method: http.MethodGet, optional: pagePlaceholders},
	opMembers:     {method: http.MethodGet, required: [][]string{rolePlaceholders}, optional: pagePlaceholders},
	opAssignRole:  {method: http.MethodPost, required: [][]string{memberPlaceholders, {roleID, roleName, accountRoles}}},
	opRemoveRole:  {method: http.MethodDelete, required: [][]string{memberPlaceholders, {roleID, roleName, accountRoles}}},
	opCreateRole:  {method: http.MethodPost, required: [][]string{{roleName}}, optional: []string{createKey}},
	opRenameRole:  {method: http.MethodPatch, required: [][]string{{roleID}, {roleName}}},
}

func (s signature) placeholders() []string {
	return slices.Concat(slices.Concat(s.required...), s.optional)
}

// attribute returns NAME for update_NAME, the request that changes that one attribute.
func (op operation) attribute() (name string, ok bool) {
	return strings.CutPrefix(string(op), updatePrefix)
}

const updatePrefix = "update_"

// signature is the zero value for a label that is no operation.
func (op operation) signature() signature {
	if _, ok := op.attribute(); ok {
		op = opUpdate
	}
	return signatures[op]
}

func (op operation) reads() bool { return op.signature().method == http.MethodGet }

func (op operation) isPaged() bool { return slices.Contains(op.signature().optional, pageNumber) }

func (op operation) isAboutAccount() bool {
	return slices.Contains(op.signature().placeholders(), accountID)
}
