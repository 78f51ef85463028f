package install

import (
	"fmt"
	"math"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/pack"
	"episync/fsreplica/internal/storage/catalog"
)

const (
	intendsStored = 1 << iota
	intendsDiscard
	intendsRepair
	intendsOverGone
)

// encodeIntents stores what Settle needs of each step. The old record is in the catalog, unless
// the step has waited for its disk.
func encodeIntents(steps []step) []byte {
	w := make(pack.Writer, 0, 100*len(steps))
	w.Len(len(steps))
	for _, s := range steps {
		var flags uint64
		for bit, set := range [...]bool{s.slot.stored, s.discard, s.repairs, s.old.Gone} {
			if set {
				flags |= 1 << bit
			}
		}
		w.Uint(flags)
		w.String(string(s.path))
		w.String(s.of())
		w.Len(s.slot.lane)
		w.String(s.slot.name)
		w.Uint(uint64(s.new.Kind))
		w.Raw(s.new.Hash[:])
		w.Uint(uint64(s.new.Mode))
		if w.Uint(uint64(s.old.Kind)); s.old.Exists() {
			w.Raw(s.old.Hash[:])
		}
	}
	return w
}

// intended decodes the steps that are stored under mount.
func (in *Installer) intended(tx *catalog.Tx, mount item.Path) ([]step, error) {
	intents := tx.Intents(mount)
	if intents == nil {
		return nil, nil
	}
	r := pack.NewReader(intents)
	var steps []step
	for range r.Len(math.MaxInt32) {
		flags := r.Uint(2*intendsOverGone - 1)
		s := step{path: item.Path(r.String(len(intents))), discard: flags&intendsDiscard != 0, repairs: flags&intendsRepair != 0}
		if s.owner = s.path; r.Failed() {
			break
		}
		if of := r.String(item.MaxNameBytes); of != "" {
			s.owner = s.path.Sibling(of)
		}
		s.slot.lane = int(r.Uint(lanes - 1))
		s.slot.name, s.slot.dir = r.String(len(intents)), in.staging.lanes[s.slot.lane]
		if s.slot.stored = flags&intendsStored != 0; s.slot.stored {
			s.slot.dir = in.Tree.Store.Dir
		}
		if mount != item.Root {
			s.slot.dir = nil
		}
		s.new.Kind = item.Kind(r.Uint(uint64(item.Link)))
		r.Raw(s.new.Hash[:])
		s.new.Mode = uint16(r.Uint(0o777))
		if s.old.Kind = item.Kind(r.Uint(uint64(item.Link))); s.old.Exists() {
			r.Raw(s.old.Hash[:])
		}
		if record := tx.Get(s.path).Record; record.Content == s.old.Content {
			s.old = record
		}
		s.old.Gone = flags&intendsOverGone != 0
		steps = append(steps, s)
	}
	if err := r.End(); err != nil {
		return nil, fmt.Errorf("%w: its intents: %v", catalog.ErrDamaged, err)
	}
	return steps, nil
}
