package install

import (
	"cmp"
	"errors"
	"runtime"
	"slices"

	"episync/fsreplica/internal/base/parallel"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/folder/volume"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/wire"
)

const (
	minDeltaBytes = 256 << 10
	// A request for contents is cut at any of these.
	requestFiles     = 1024
	requestBytes     = 32 << 20
	requestPathBytes = 1 << 20
	// Fewer files than this are not worth a second goroutine.
	parallelFiles = 64
)

// need is a content that a step is to install.
type need struct {
	path, owner item.Path
	version     item.Version
	twin        bool // an earlier need of the batch has the same content
	anyHistory  bool // there is a history to look in
	holders     []tree.Holder
	basis       []tree.Holder // a file that is likely to be similar

	slot   volume.Slot // once it is staged
	reused bool        // it was on this disk already
	why    reason.Reason
	used   bool
}

func (n *need) staged() bool { return n.slot.Name != "" }

func (n *need) open() bool { return !n.staged() && n.why.None() }

func newNeed(tx *catalog.Tx, s reconcile.Step) *need {
	n := &need{path: s.Path, owner: s.Owner, version: s.New, anyHistory: tx.Meta().Pruning.Oldest != 0}
	if s.Path == s.Owner && !s.Old.Exists() && tx.Meta().Counts.Recorded == 0 {
		return n
	}
	n.holders = append(tree.Holders(tx, s.Owner, s.New.Hash, s.New.Size), tree.IgnoredHolders(tx, s.Owner, s.New.Hash)...)
	if basis := tx.Get(s.Owner).Record; basis.Present() && basis.Kind == item.File && min(basis.Stat.Size, s.New.Size) >= minDeltaBytes {
		n.basis = []tree.Holder{{Path: s.Owner, Record: basis}}
	}
	return n
}

// stage gets a batch's contents: from this disk if it can, and each from the source at most once.
func (r *run) stage(b *batch) error {
	b.claim = &claim{released: make(chan struct{})}
	var firsts, twins []*need
	first := map[item.Hash]*need{}
	r.mu.Lock()
	for _, n := range b.needs {
		if n.why = r.missing[wanted{n.path, n.version.Hash}]; !n.why.None() {
			continue
		}
		if other := r.in.claims.take(b.claim, n.version.Hash); other != nil {
			if !slices.Contains(r.awaits, other.released) {
				r.awaits = append(r.awaits, other.released)
			}
		} else if first[n.version.Hash] == nil || n.version.Size == 0 {
			first[n.version.Hash], firsts = n, append(firsts, n)
		} else {
			n.twin, twins = true, append(twins, n)
		}
	}
	r.mu.Unlock()

	r.locally(firsts, r.fromDisk)
	err := r.download(firsts)
	r.locally(twins, func(n *need, lane int, _ *tree.Cursor) {
		if from := first[n.version.Hash]; from.staged() {
			if file, err := tree.Plain(from.slot.Dir.OpenFile(from.slot.Name)); err == nil {
				r.copyIn(n, lane, file)
				n.reused = from.reused
			}
		}
	})
	if err != nil {
		return err
	}
	// The source may know a content only by a twin's path.
	r.locally(twins, r.fromDisk)
	err = r.download(twins)
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, n := range b.needs {
		if !n.why.None() {
			r.missing[wanted{n.path, n.version.Hash}] = n.why
		}
	}
	return err
}

func (r *run) locally(needs []*need, get func(n *need, lane int, cursor *tree.Cursor)) {
	var cursors [volume.Lanes]*tree.Cursor
	for lane := range cursors {
		cursors[lane] = r.tree.Cursor()
		defer cursors[lane].Close()
	}
	parallel.For(len(needs), min(volume.Lanes, runtime.GOMAXPROCS(0), 1+len(needs)/parallelFiles), func(lane, i int) {
		if needs[i].open() && r.ctx.Err() == nil {
			get(needs[i], lane, cursors[lane])
		}
	})
}

func (r *run) fromDisk(n *need, lane int, cursor *tree.Cursor) {
	if n.version.Size == 0 {
		d := r.newDraft(n, lane)
		d.open(0)
		r.sealed(n, d)
		return
	}
	if n.anyHistory || n.holders != nil {
		if file, err := r.tree.OpenContent(cursor, n.holders, n.version.Hash); err == nil {
			r.copyIn(n, lane, file)
		}
	}
	n.reused = n.staged()
}

// copyIn stages a copy of file, and closes it. If that fails the source is asked, unless the disk is full.
func (r *run) copyIn(n *need, lane int, file *tree.File) {
	defer file.Close()
	d := r.newDraft(n, lane)
	d.open(0)
	d.copyFrom(r.ctx, file)
	var err error
	if n.slot, err = d.seal(); err == nil {
		r.meter.Add(1, n.version.Size)
	} else if why := reason.Of(err); why.Code == reason.Full {
		n.why = why
	}
}

func (r *run) sealed(n *need, d *draft) {
	var err error
	n.slot, err = d.seal()
	n.why = reason.Of(err)
	r.meter.Add(1, 0)
}

// download asks the source for the needs that are still open, over a few streams at once.
func (r *run) download(needs []*need) error {
	var groups [][]*need
	var group []*need
	var bytes, pathBytes int64
	for _, n := range needs {
		switch {
		case !n.open():
		case r.req.Source == nil:
			n.why = reason.Missing.Reason()
		case n.basis != nil:
			groups = append(groups, []*need{n})
		default:
			group, bytes, pathBytes = append(group, n), bytes+n.version.Size, pathBytes+int64(len(n.owner))
			if len(group) == requestFiles || bytes >= requestBytes || pathBytes >= requestPathBytes {
				groups, group, bytes, pathBytes = append(groups, group), nil, 0, 0
			}
		}
	}
	if len(group) > 0 {
		groups = append(groups, group)
	}
	errs := make([]error, len(groups))
	parallel.For(len(groups), volume.Lanes, func(lane, i int) {
		if n := groups[i][0]; n.basis == nil || r.resumeAt(n) > 0 || !r.receiveDelta(n, lane) {
			errs[i] = r.receive(groups[i], lane)
		}
	})
	return cmp.Or(errs...)
}

func (n *need) want(offset int64) wire.Want {
	return wire.Want{Path: string(n.owner), Hash: n.version.Hash, Size: n.version.Size, Offset: offset}
}

func (r *run) receive(group []*need, lane int) error {
	wants := make([]wire.Want, len(group))
	for i, n := range group {
		wants[i] = n.want(r.resumeAt(n))
	}
	contents, err := r.req.Source.Contents(r.ctx, wants)
	if err != nil {
		return err
	}
	defer contents.Close()
	var again []*need
	for i, n := range group {
		d := r.newDraft(n, lane)
		d.open(wants[i].Offset)
		if err := contents.Next(d); err != nil {
			if d.abandon(); !errors.Is(err, reason.Missing) {
				return err
			}
			n.why = reason.Missing.Reason()
		} else if r.sealed(n, d); n.why.Code == reason.WrongContent && wants[i].Offset > 0 && r.resumeAt(n) == 0 {
			// A power cut can have torn the part that was kept.
			n.why, again = reason.Reason{}, append(again, n)
		}
	}
	if len(again) > 0 {
		return r.receive(again, lane)
	}
	return nil
}

// receiveDelta reports whether it staged the content. If not, the whole file is asked for.
func (r *run) receiveDelta(n *need, lane int) bool {
	cursor := r.tree.Cursor()
	defer cursor.Close()
	basis, err := r.tree.OpenHolder(cursor, n.basis)
	if err != nil {
		return false
	}
	defer basis.Close()
	d := r.newDraft(n, lane)
	d.open(0)
	if err := r.req.Source.Delta(r.ctx, n.want(0), basis, basis.Stat.Size, d); err != nil {
		d.abandon()
		return false
	}
	if r.sealed(n, d); n.why.Code == reason.WrongContent {
		n.why = reason.Reason{}
	}
	return !n.open()
}
