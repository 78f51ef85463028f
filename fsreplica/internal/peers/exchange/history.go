package exchange

import (
	"context"
	"errors"
	"slices"
	"strings"

	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/wire"
)

const (
	// historyEntries fit a frame, however long their paths and targets.
	historyEntries = 48
	// maxHistoryEntries bounds what one peer can make us hold.
	maxHistoryEntries = 1 << 20
)

// History lists what the peer can give back at and under paths. An outdated peer cannot say.
func (l *Link) History(ctx context.Context, paths []item.Path) (entries []local.Past, err error) {
	if l.version < 2 {
		return nil, nil
	}
	req, scope := wire.Request{Op: wire.OpHistory}, item.ScopeOf(paths)
	for _, path := range paths {
		req.Paths = append(req.Paths, string(path))
	}
	t, err := l.ask(ctx, req)
	if err != nil {
		return nil, err
	}
	defer t.end()
	for len(entries) < maxHistoryEntries {
		var part wire.History
		if err := t.Receive(&part); err != nil {
			return nil, l.failure(ctx, err)
		}
		if len(part.Entries) == 0 {
			return entries, l.trouble(part.Trouble)
		}
		for _, e := range part.Entries {
			p, valid := l.pastOf(e)
			if !valid || !scope.Covers(p.Path) {
				return nil, l.fault(errors.New("its history is malformed"))
			}
			entries = append(entries, p)
		}
	}
	return entries, nil
}

// pastOf is valid only for an entry of which a sound version can be made.
func (l *Link) pastOf(e wire.Past) (p local.Past, valid bool) {
	p = local.Past{On: item.Author(l.Name), Live: e.Live, Past: catalog.Past{
		Path: item.Path(e.Path), Content: item.Content{Kind: item.Kind(e.Kind), Hash: e.Hash}, Time: e.Time, Size: e.Size, Total: e.Size,
		MTime: e.MTime, Mode: e.Mode, Target: e.Target, By: item.Author(e.By),
	}}
	if e.Deleted {
		p.Cause = catalog.Removed
	}
	link := p.Kind == item.Link && p.Target != "" && len(p.Target) <= item.MaxTargetBytes && !strings.Contains(p.Target, "\x00") &&
		p.Hash == item.HashOf([]byte(p.Target)) && p.Mode == 0
	content := p.Kind.IsHashed() && p.Target == "" && 0 <= p.Size && p.Size <= item.MaxFileBytes && p.Mode <= 0o777
	return p, (link || content) && p.Path.Check() == nil && (p.By == "" || p.By.Valid())
}

func (l *Link) answerHistory(ctx context.Context, t *talk, paths []string) error {
	entries, err := l.replica.Restorer.Offer(ctx, item.Paths(paths))
	if local.IsStale(err) {
		return err
	} else if err != nil {
		return t.say(&wire.History{Trouble: l.describe(ctx, err)})
	}
	for chunk := range slices.Chunk(entries, historyEntries) {
		var part wire.History
		for _, p := range chunk {
			v := p.Version()
			part.Entries = append(part.Entries, wire.Past{
				Path: string(p.Path), Kind: uint8(v.Kind), Hash: v.Hash, Size: v.Size, MTime: v.MTime, Mode: v.Mode, Target: v.Target,
				Time: p.Time, By: string(p.By), Deleted: p.Cause == catalog.Removed, Live: p.Live,
			})
		}
		if err := t.Send(&part); err != nil {
			return err
		}
	}
	return t.say(&wire.History{})
}
