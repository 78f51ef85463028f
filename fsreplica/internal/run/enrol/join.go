package enrol

import (
	"context"
	"errors"
	"fmt"
	"os"

	"episync/fsreplica/internal/base/edges"
	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/peers/node"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/roster"
	"episync/fsreplica/internal/storage/home"
	"episync/wire"
)

// CheckSource refuses a local folder that dir cannot be joined to.
func CheckSource(source, dir string) error {
	if info, err := os.Stat(source); err != nil || !info.IsDir() {
		return problem.New(problem.Usage, "give the code that `episync invite` printed, or a directory on this machine", "%.200q is neither an invitation nor a directory", source)
	}
	if home.Encloses(source, dir) || home.Encloses(dir, source) {
		return problem.New(problem.Usage, "choose a directory outside the folder, and not around it", "%q and %q are the same, or one holds the other", source, dir)
	}
	if around, err := home.Find(source); err == nil && around != home.Of(source) {
		return problem.New(problem.Usage, "join that replica; to make this a folder of its own, run `episync init` in it first", "%q is only a part of the replica %q", source, around.Folder())
	}
	return nil
}

// Redeem makes h the home of a member, by an invitation. If the inviter is on this machine, at is
// its folder.
func Redeem(ctx context.Context, h home.Home, opts Options, invitation wire.Invitation, at string, e edges.Edges) error {
	d, err := newDraft(h, opts, e)
	if err != nil {
		return err
	}
	defer d.end()
	dialling := node.Dialling{Network: e.Network, Self: d.member.Identity(), Who: "the inviter", Key: invitation.Inviter, Addresses: invitation.Addresses}
	var conn wire.Conn
	contact, leave := home.Contact{Path: at}, func() {}
	if at != "" {
		conn, leave, err = dialling.Visit(ctx, home.Of(at), h.Folder(), e)
	} else {
		conn, contact.Address, err = dialling.Dial(ctx)
	}
	if err != nil {
		return err
	}
	defer leave()
	defer conn.Close()
	// The key is saved first, since the invitation is about to be spent on it.
	if err := d.begin(ctx); err != nil {
		return err
	}
	if err := h.SetMember(d.member); err != nil {
		return err
	}
	made := d.made
	d.made = nil
	own, inviter, err := exchange.Redeem(ctx, conn, dialling.Self.Key(), d.member.Name, invitation.Secret)
	if err != nil {
		if !errors.Is(err, exchange.ErrLost) {
			d.made = made
		}
		return err
	}
	if err := closeTop(h.Folder(), own.Closed); err != nil {
		e.Notify(event.Event{Kind: event.Warned, Text: fmt.Sprintf("%q is more open than the inviter's folder: %v", h.Folder(), err), Hint: "close it with chmod"})
	}
	h.Contacts().Note(conn.Peer(), contact)
	d.member.Name, d.member.Chain = item.Author(own.Name), own.Chain
	if err := d.list(roster.Admission(conn.Peer(), item.Author(inviter.Name), inviter.Chain)); err != nil {
		return err
	}
	d.made = made
	if err := d.finish(own.Folder, true); err != nil {
		d.made = nil
		return err
	}
	return nil
}

// Title asks the inviter for a name for the new replica's directory.
func Title(ctx context.Context, invitation wire.Invitation, e edges.Edges) (string, error) {
	var stranger home.Member
	e.Fill(stranger.Seed[:])
	conn, _, err := node.Dialling{Network: e.Network, Self: stranger.Identity(), Who: "the inviter", Key: invitation.Inviter, Addresses: invitation.Addresses}.Dial(ctx)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	title, err := exchange.Peek(ctx, conn, invitation.Secret)
	return plainName(title), err
}

// CutShort reports whether h is what an earlier join with this inviter has left, and nothing else.
func CutShort(h home.Home, inviter wire.Key) bool {
	member, err := h.Member()
	if err == nil && member.Admitted() {
		return h.Contacts().Get(inviter).Address != ""
	}
	entries, _ := os.ReadDir(h.Folder())
	return h.Exists() && len(entries) == 1
}
