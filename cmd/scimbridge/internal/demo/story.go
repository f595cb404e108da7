package demo

import (
	"context"
	"net/http"

	"github.com/scimbridge/scimbridge/internal/api"
)

var (
	ada        = person{"Ada", "Moreau", "Head of Sales"}
	ben        = person{"Ben", "Ito", "Account Manager"}
	mei        = person{"Mei", "Lin", "Support Engineer"}
	meiRenamed = person{"Mei", "Berg", "Support Engineer"}
	omar       = person{"Omar", "Aziz", "Support Lead"}
	ines       = person{"Ines", "Costa", "Controller"}
	jon        = person{"Jon", "Weiss", "Counsel"}
	sam        = person{"Sam", "Okoro", "Support Engineer"}

	lena  = employee{"0412", person{"Lena", "Novak", "Picker"}}
	tom   = employee{"0587", person{"Tom", "Haddad", "Driver"}}
	priya = employee{"0601", person{"Priya", "Nair", "Shift Lead"}}
)

const priyasOldLogin = "shiftlead2"

// scene is something that the IdP, HR or an admin does. Its text describes only the action. The
// player observes the result.
type scene struct {
	title, action string
	steps         []step
}

type step func(context.Context, *player) error

var story = []scene{
	{
		"Joiners", "The IdP sends Ada, Ben, Mei and Omar, in the groups Sales, Support and Automation.",
		[]step{addToGroup("Sales", ada, ben), addToGroup("Support", mei, omar), addToGroup("Automation", mei, omar)},
	},
	{
		"A rename", "Mei Lin becomes Mei Berg, with a new userName and email.",
		[]step{func(ctx context.Context, s *player) error { return s.idp.rename(ctx, mei, meiRenamed) }},
	},
	{
		"Groups to approve", "Ines and Jon join, in the new groups Finance, Legal and Marketing.",
		[]step{addToGroup("Finance", ines), addToGroup("Legal", jon), addToGroup("Marketing", ada)},
	},
	{
		"An approval", "An admin approves Finance for Creatio.",
		[]step{post[api.Page[api.Approved]](api.TargetPath(creatioTarget, "groups/approve"), api.Approval{Groups: []string{"Finance"}})},
	},
	{
		"A conflict", "Sam joins Support. The helpdesk has a disabled account of that name from years ago.",
		[]step{addToGroup("Support", sam)},
	},
	{
		"A full licence pool", "Ben and then Ines join Automation, whose members are due a UiPath licence.",
		[]step{addToGroup("Automation", ben), waitUntilSettled, addToGroup("Automation", ines)},
	},
	{
		"A leaver", "The IdP deactivates Omar.",
		[]step{setActive(omar, false)},
	},
	{
		"A block", "Jon's laptop is stolen, and an admin blocks him. The IdP then says again that he is active.",
		[]step{post[api.Blocked]("/block", api.BlockRequest{User: jon.login(), Reason: "Stolen laptop"}), setActive(jon, true)},
	},
	{
		"A directory as a source", "The bridge reads HR's file itself. The new export has Tom, and no longer has Lena.",
		[]step{export(tom), readHRFile},
	},
	{
		"A doubtful match", "HR adds Priya Nair. The time clock has an account with her name, but another login.",
		[]step{export(tom, priya), readHRFile},
	},
	{
		"A link", "An admin confirms that the account is hers.",
		[]step{post[api.Linked](api.TargetPath(timeclockTarget, "link"), api.LinkRequest{User: priya.login(), Account: priyasOldLogin})},
	},
}

// readHRFile does what the command sync does, so that the story need not wait for the next read.
var readHRFile = post[api.SourceRead](api.SourcePath(hrSource, "sync"), api.SyncRequest{})

func export(staff ...employee) step {
	return func(_ context.Context, s *player) error { return s.hr.export(staff...) }
}

func setActive(p person, active bool) step {
	return func(ctx context.Context, s *player) error { return s.idp.setActive(ctx, p, active) }
}

func addToGroup(group string, people ...person) step {
	return func(ctx context.Context, s *player) error { return s.idp.addToGroup(ctx, group, people...) }
}

// post is an admin's action.
func post[Reply, Request any](path string, request Request) step {
	return func(ctx context.Context, s *player) error {
		_, err := api.Call[Reply](ctx, s.admin, http.MethodPost, path, request)
		return err
	}
}
