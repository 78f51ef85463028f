package exchange

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/timetable"
	"episync/wire"
)

const (
	// maxGreetingBytes fits the longest chain, and is all that a stranger can make us hold.
	maxGreetingBytes = 64 << 10
	greetingTimeout  = 5 * time.Second
	// Admitting a newcomer waits for the inviter's turn, which a first scan can hold for long.
	admissionTimeout = time.Hour
)

// ErrRekeying reports a peer that shared our key, and is taking another. Dial again.
var ErrRekeying = errors.New("the peer is a copy of this replica, and is taking a new key")

// ErrRemoved is wrapped by the refusal of a peer that has this member as removed.
var ErrRemoved = errors.New("removed")

// Greeter turns connections into links.
type Greeter struct {
	Replica *local.Replica
	Pace    *Pace
	Pulls   *Queue        // pulls from one peer that overlapped would each bring the same tail
	Port    func() uint16 // where this replica is serving, or zero
}

func (g Greeter) card() wire.Card {
	card := g.Replica.Group.Card()
	card.Port = g.Port()
	return card
}

// Hail greets the peer that we dialled, whom errors call who.
func (g Greeter) Hail(ctx context.Context, conn wire.Conn, who string) (*Link, error) {
	group, card := g.Replica.Group, g.card()
	if _, known := group.Roster().Get(conn.Peer()); !known {
		card.Name = "" // it may be a stranger
	}
	welcome, err := hello(ctx, conn, wire.Hello{Oldest: g.Replica.OldestVersion(), Card: card}, who, greetingTimeout)
	switch {
	case err != nil:
		return nil, err
	case welcome.Refusal == wire.SharedKey && conn.Peer() == group.Key && welcome.Card != nil:
		if welcome.Card.Instance == card.Instance {
			return nil, problem.New(problem.Usage, "name another member; `episync peers` lists them", "%s is this very replica", who)
		}
		if timetable.Younger(card.Instance, welcome.Card.Instance) {
			return nil, group.Rekey(ctx)
		}
		return nil, ErrRekeying
	case welcome.Refusal == wire.WasRemoved:
		if _, member := group.Roster().Get(conn.Peer()); member {
			group.Contacts.NoteRefusal(conn.Peer(), true)
		}
		refusal := problem.From(refused(welcome, who))
		refusal.Cause = ErrRemoved
		return nil, refusal
	case welcome.Refusal != wire.Accepted:
		return nil, refused(welcome, who)
	case welcome.Card == nil || g.judge(conn.Peer(), *welcome.Card) != wire.Accepted:
		return nil, problem.New(problem.Unreachable, "check the address; `episync peers` lists the members", "%s is not a member of this folder", who)
	}
	group.Contacts.NoteRefusal(conn.Peer(), false)
	return g.newLink(conn, *welcome.Card, welcome.Version), nil
}

// Redeem presents an invitation, and returns the newcomer's card and the inviter's.
func Redeem(ctx context.Context, conn wire.Conn, self wire.Key, name item.Author, secret wire.Secret) (own, inviter wire.Card, err error) {
	const who = "the inviter"
	welcome, err := hello(ctx, conn, wire.Hello{Oldest: wire.OldestVersion, Card: wire.Card{Name: string(name)}, Secret: &secret}, who, admissionTimeout)
	switch {
	case err != nil:
		return own, inviter, err
	case welcome.Refusal != wire.Accepted:
		return own, inviter, refused(welcome, who)
	case welcome.Card != nil && welcome.Granted != nil:
		own, inviter = *welcome.Granted, *welcome.Card
		if own.Chain.Verify(inviter.Folder, self) == nil && inviter.Chain.Verify(inviter.Folder, conn.Peer()) == nil &&
			item.Author(own.Name).Valid() && item.Author(inviter.Name).Valid() {
			own.Folder = inviter.Folder
			return own, inviter, nil
		}
	}
	return own, inviter, problem.New(problem.Failed, "ask for a new invitation", "%s gave no valid admission", who)
}

// Peek returns the inviter's name for its folder, and leaves the invitation unspent. An outdated inviter
// gives none.
func Peek(ctx context.Context, conn wire.Conn, secret wire.Secret) (title string, err error) {
	const who = "the inviter"
	welcome, err := hello(ctx, conn, wire.Hello{Oldest: 2, Secret: &secret, Peek: true}, who, greetingTimeout)
	if err == nil && welcome.Refusal != wire.Accepted && welcome.Refusal != wire.NoCommonVersion {
		err = refused(welcome, who)
	}
	return welcome.Title, err
}

func hello(ctx context.Context, conn wire.Conn, hello wire.Hello, who string, timeout time.Duration) (welcome wire.Welcome, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	hello.Newest = wire.Version
	stream, err := conn.Open(ctx)
	if err == nil {
		t := newTalk(ctx, stream, stream, maxGreetingBytes)
		defer t.end()
		if err = t.say(&hello); err == nil {
			err = t.Receive(&welcome)
		}
	}
	if err != nil {
		return welcome, fmt.Errorf("%w: %w", ErrLost, problem.New(problem.Unreachable, "run the command again", "%s did not answer the greeting", who))
	}
	if welcome.Refusal == wire.Accepted && (welcome.Version < hello.Oldest || welcome.Version > wire.Version) {
		welcome.Refusal = wire.NoCommonVersion
	}
	return welcome, nil
}

func refused(welcome wire.Welcome, who string) error {
	switch welcome.Refusal {
	case wire.NotAMember:
		return problem.New(problem.Unreachable, "check the address; to join its folder, run `episync invite` there", "%s refused us: it belongs to another folder", who)
	case wire.WasRemoved:
		return problem.New(problem.Unreachable, "`episync leave --force` makes this a plain directory, which can then join with a new invitation",
			"%s refused us: this replica, or the member who invited it, has been removed", who)
	case wire.BadInvitation:
		return problem.New(problem.Unreachable, "run `episync invite` there for a new invitation", "%s refused the invitation: it has expired or has been used or revoked", who)
	case wire.NoCommonVersion:
		return problem.New(problem.Unreachable, "upgrade episync on the machine with the lower number; no file was touched",
			"%s speaks protocol %d, and this episync speaks %d", who, welcome.Version, wire.Version)
	}
	return problem.New(problem.Unreachable, "run `episync status` there to see why", "%s could not accept us", who)
}

// judge says whether the card proves that key is a member's.
func (g Greeter) judge(key wire.Key, card wire.Card) wire.Refusal {
	group := g.Replica.Group
	switch folder := group.Self().Folder; {
	case card.Folder != folder || card.Chain.Verify(folder, key) != nil || card.Name != "" && !item.Author(card.Name).Valid():
		return wire.NotAMember
	case group.Roster().Removed(key, card.Chain):
		return wire.WasRemoved
	case key == group.Key:
		return wire.SharedKey
	}
	return wire.Accepted
}

// Receive answers the greeting on a connection that a peer made. It returns nil, once the peer has
// had time to read the answer, if that is all there is to say.
func (g Greeter) Receive(ctx context.Context, conn wire.Conn) *Link {
	patience, cancel := context.WithCancel(ctx)
	defer cancel()
	timer := time.AfterFunc(greetingTimeout, cancel)
	defer timer.Stop()
	stream, err := conn.Accept(patience)
	if err != nil {
		return nil
	}
	t := newTalk(patience, stream, stream, maxGreetingBytes)
	defer t.end()
	var hello wire.Hello
	if t.Receive(&hello) != nil {
		return nil
	}
	timer.Stop()
	welcome := g.welcome(ctx, conn.Peer(), hello)
	timer.Reset(greetingTimeout)
	if t.say(&welcome) != nil {
		return nil
	}
	if welcome.Refusal == wire.Accepted && hello.Secret == nil {
		return g.newLink(conn, hello.Card, welcome.Version)
	}
	select {
	case <-conn.Done():
	case <-patience.Done():
	}
	if welcome.Refusal == wire.SharedKey && timetable.Younger(welcome.Card.Instance, hello.Card.Instance) {
		_ = g.Replica.Group.Rekey(context.WithoutCancel(ctx)) // or else at the next meeting
	}
	return nil
}

func (g Greeter) welcome(ctx context.Context, key wire.Key, hello wire.Hello) wire.Welcome {
	welcome := wire.Welcome{Version: min(wire.Version, hello.Newest)}
	switch {
	case welcome.Version < max(g.Replica.OldestVersion(), hello.Oldest):
		welcome = wire.Welcome{Version: wire.Version, Refusal: wire.NoCommonVersion}
	case hello.Secret == nil:
		welcome.Refusal = g.judge(key, hello.Card)
	case hello.Peek:
		if invitation, known := g.Replica.Group.Invitations.Get(*hello.Secret); !known || !invitation.Open(g.Replica.Edges.Now()) && !invitation.Joining() {
			return wire.Welcome{Version: welcome.Version, Refusal: wire.BadInvitation}
		}
		return wire.Welcome{Version: welcome.Version, Title: filepath.Base(g.Replica.Home.Folder())}
	default:
		granted, err := g.Replica.Group.Admit(ctx, *hello.Secret, key, item.Author(hello.Card.Name), welcome.Version)
		if errors.Is(err, local.ErrBadInvitation) {
			welcome.Refusal = wire.BadInvitation
		} else if err != nil {
			welcome.Refusal = wire.Failure
		} else {
			welcome.Granted = &granted
		}
	}
	if welcome.Refusal == wire.Accepted || welcome.Refusal == wire.SharedKey {
		welcome.Card = new(g.card())
	}
	return welcome
}
