package plugins

import (
	"context"
	"errors"
	"strings"
	"unicode/utf8"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/proto"

	"github.com/scimbridge/scimbridge/internal/plugin/pb"
)

// operation is what the server must know about a call besides its types.
type operation struct {
	kind    requestKind
	ability string
	// changesRole is set if a call changes an existing role. Many apps replace
	// the whole member list, so two at once would undo each other.
	changesRole bool
}

var (
	readAccount   = operation{kind: readRequest}
	writeAccount  = operation{kind: writeRequest}
	listAccounts  = operation{kind: readRequest, ability: listAbility}
	advise        = operation{kind: readRequest, ability: adviseAbility}
	writeLicense  = operation{kind: writeRequest, ability: licenseAbility}
	writePassword = operation{kind: writeRequest, ability: passwordAbility}
	listRoles     = operation{kind: readRequest, ability: assignAbility}
	writeMember   = operation{kind: writeRequest, ability: assignAbility, changesRole: true}
	writeMembers  = operation{kind: writeRequest, ability: batchAbility, changesRole: true}
	readMembers   = operation{kind: readRequest, ability: batchAbility}
	createRole    = operation{kind: writeRequest, ability: editAbility}
	writeRole     = operation{kind: writeRequest, ability: editAbility, changesRole: true}
)

// serve answers a stream's one request with a method of the connector's interface I.
func serve[I, Req, Resp, In, Out any, PIn pb.Message[In], POut pb.Message[Out]](s *server, op operation, stream grpc.BidiStreamingServer[In, Out], method func(I, context.Context, Req) (Resp, error)) error {
	in, err := stream.Recv()
	if err != nil {
		return err
	}
	out := new(Out)
	err = s.track(stream.Context(), PIn(in), func(ctx context.Context) error { return invoke(ctx, s, op, PIn(in), POut(out), method) })
	if err != nil {
		return err
	}
	return stream.Send(out)
}

// track runs a call, and makes it visible to Progress while it runs.
func (s *server) track(ctx context.Context, in proto.Message, call func(context.Context) error) error {
	id := strings.Join(metadata.ValueFromIncomingContext(ctx, pb.CallKey), "")
	timer := new(waitTimer)
	s.calls.Store(id, timer)
	defer s.calls.Delete(id)
	defer s.config.secrets.Hold(pb.SecretsIn(in)...)()
	return s.recoverAndConvert(ctx, func() error { return call(context.WithValue(ctx, waitTimerKey{}, timer)) })
}

// invoke decodes the request, runs one method of the connector and encodes the response.
func invoke[I, Req, Resp any](ctx context.Context, s *server, op operation, in, out proto.Message, method func(I, context.Context, Req) (Resp, error)) error {
	if op.kind == writeRequest && s.config.ReadOnly {
		return Errorf(Down, "the connector is open for a preview or a dry run, and writes nothing")
	}
	if change, ok := in.(interface{ GetRole() *pb.Role }); ok && op.changesRole {
		unlock, err := s.roleLocks.lock(ctx, change.GetRole().GetId())
		if err != nil {
			return err
		}
		defer unlock()
	}
	connector := s.connector.Load()
	if connector == nil {
		return Errorf(Down, "the connector is not open")
	}
	impl, ok := (*connector).(I)
	if !ok {
		return Errorf(Rejected, "%s", s.cannot(op.ability))
	}
	req, err := pb.Decode[Req](in)
	if err != nil {
		return err
	}
	resp, err := limited(ctx, s, op.kind, func() (Resp, error) { return method(impl, ctx, req) })
	if err != nil {
		return err
	}
	if err := s.checkResponse(&resp); err != nil {
		return err
	}
	return pb.Encode(resp, out)
}

// limited runs one call of the connector under the rate limit.
func limited[Resp any](ctx context.Context, s *server, kind requestKind, call func() (Resp, error)) (resp Resp, err error) {
	if !s.config.usesHTTP.Load() {
		done, err := s.config.limiter.acquire(ctx, kind)
		if err != nil {
			return resp, err
		}
		defer done()
	}
	resp, err = call()
	// The connector may have found throttling in a reply whose HTTP status did not show it.
	if classed, ok := errors.AsType[*Error](err); ok && classed.Class == Throttled && !errors.Is(err, errPaused) {
		s.config.limiter.pause(classed.Wait)
	}
	return resp, err
}

// checkResponse masks secrets in the texts that an admin reads. It refuses an account
// id that is not UTF-8: protobuf could not carry the id unchanged, so a later
// revocation would miss the account.
func (s *server) checkResponse(resp any) error {
	var linked Ref
	switch resp := resp.(type) {
	case *Result:
		resp.Notice, linked = s.sanitize(resp.Notice), resp.Account
	case *FindResponse:
		if resp.Match != nil {
			linked = resp.Match.Ref
		}
	case *ListResponse:
		resp.Incomplete = s.sanitize(resp.Incomplete)
	case *Advice:
		for i := range resp.Notes {
			resp.Notes[i].Text = s.sanitize(resp.Notes[i].Text)
		}
	case *DeleteRoleResponse:
		resp.Kept = s.sanitize(resp.Kept)
	}
	if !utf8.ValidString(linked.ID) {
		return Errorf(Rejected, "the account's id %q is not UTF-8 text, so it cannot be linked", linked.ID)
	}
	return nil
}

type empty struct{}

func (s *server) Check(stream pb.Connector_CheckServer) error {
	return serve(s, readAccount, stream, func(c Connector, ctx context.Context, _ empty) (empty, error) {
		return empty{}, c.Check(ctx)
	})
}

func (s *server) Roles(stream pb.Connector_RolesServer) error {
	type response struct{ Roles []Role }
	return serve(s, listRoles, stream, func(c RoleAssigner, ctx context.Context, req RolesRequest) (response, error) {
		roles, err := c.Roles(ctx, req)
		return response{roles}, err
	})
}

func (s *server) RenameRole(stream pb.Connector_RenameRoleServer) error {
	return serve(s, writeRole, stream, func(c RoleEditor, ctx context.Context, req RoleRequest) (empty, error) {
		return empty{}, c.RenameRole(ctx, req)
	})
}

func (s *server) Find(stream pb.Connector_FindServer) error {
	return serve(s, readAccount, stream, Connector.Find)
}

func (s *server) Get(stream pb.Connector_GetServer) error {
	return serve(s, readAccount, stream, Connector.Get)
}

func (s *server) Create(stream pb.Connector_CreateServer) error {
	return serve(s, writeAccount, stream, Connector.Create)
}

func (s *server) Update(stream pb.Connector_UpdateServer) error {
	return serve(s, writeAccount, stream, Connector.Update)
}

func (s *server) Disable(stream pb.Connector_DisableServer) error {
	return serve(s, writeAccount, stream, Connector.Disable)
}

func (s *server) Enable(stream pb.Connector_EnableServer) error {
	return serve(s, writeAccount, stream, Connector.Enable)
}

func (s *server) Delete(stream pb.Connector_DeleteServer) error {
	return serve(s, writeAccount, stream, Connector.Delete)
}

func (s *server) List(stream pb.Connector_ListServer) error {
	return serve(s, listAccounts, stream, Lister.List)
}

func (s *server) Advise(stream pb.Connector_AdviseServer) error {
	return serve(s, advise, stream, Advisor.Advise)
}

func (s *server) GrantLicense(stream pb.Connector_GrantLicenseServer) error {
	return serve(s, writeLicense, stream, Licenser.GrantLicense)
}

func (s *server) ReleaseLicense(stream pb.Connector_ReleaseLicenseServer) error {
	return serve(s, writeLicense, stream, Licenser.ReleaseLicense)
}

func (s *server) SetPassword(stream pb.Connector_SetPasswordServer) error {
	return serve(s, writePassword, stream, PasswordSetter.SetPassword)
}

func (s *server) AssignRole(stream pb.Connector_AssignRoleServer) error {
	return serve(s, writeMember, stream, RoleAssigner.AssignRole)
}

func (s *server) RemoveRole(stream pb.Connector_RemoveRoleServer) error {
	return serve(s, writeMember, stream, RoleAssigner.RemoveRole)
}

func (s *server) AddMembers(stream pb.Connector_AddMembersServer) error {
	return serve(s, writeMembers, stream, MemberBatcher.AddMembers)
}

func (s *server) RemoveMembers(stream pb.Connector_RemoveMembersServer) error {
	return serve(s, writeMembers, stream, MemberBatcher.RemoveMembers)
}

func (s *server) ConfirmRemoved(stream pb.Connector_ConfirmRemovedServer) error {
	return serve(s, readMembers, stream, MemberBatcher.ConfirmRemoved)
}

func (s *server) CreateRole(stream pb.Connector_CreateRoleServer) error {
	return serve(s, createRole, stream, RoleEditor.CreateRole)
}

func (s *server) DeleteRole(stream pb.Connector_DeleteRoleServer) error {
	return serve(s, writeRole, stream, RoleEditor.DeleteRole)
}
