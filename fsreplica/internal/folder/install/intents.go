package install

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"episync/fsreplica/internal/folder/volume"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/pack"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
)

const (
	intendsFromStore = 1 << iota // only in format 1, where a moved file waited in history instead of a slot
	intendsEviction
	intendsRepair
	intendsOverMissing
	intendsMore // the fields that format 2 added follow
	intendsInner
)

// encodeIntents stores what Recover needs of each task. The old record is in the catalog, unless the
// task has waited for its volume.
func encodeIntents(tasks []*task, now time.Time) []byte {
	w := make(pack.Writer, 0, 100*len(tasks))
	w.Len(len(tasks))
	for _, t := range tasks {
		var flags uint64
		for bit, set := range [...]bool{false, t.Evicts, t.Repairs, t.Old.Missing(), true, t.Inner} {
			if set {
				flags |= 1 << bit
			}
		}
		w.Uint(flags)
		w.String(string(t.Path))
		w.String(t.Of())
		w.Len(t.slot.Lane)
		w.String(t.slot.Name)
		w.Uint(uint64(t.New.Kind))
		w.Raw(t.New.Hash[:])
		w.Uint(uint64(t.New.Mode))
		w.Uint(uint64(t.Old.Kind))
		if t.Old.Exists() {
			w.Raw(t.Old.Hash[:])
		}
		w.String(string(t.From))
		w.String(t.keepAs)
		w.String(string(t.By))
		w.Int(cmp.Or(t.begun, now.UnixNano()))
	}
	return w
}

// intended decodes the tasks that wait for the volume at top.
func (in *Installer) intended(tx *catalog.Tx, top item.Path) (tasks []*task, err error) {
	intents := tx.Intents(top)
	if intents == nil {
		return nil, nil
	}
	r := pack.NewReader(intents)
	for range r.Len(math.MaxInt32) {
		flags, t := r.Uint(2*intendsInner-1), &task{}
		t.Path = item.Path(r.String(len(intents)))
		if r.Failed() {
			break
		}
		t.Owner, t.Evicts, t.Repairs = t.Path, flags&intendsEviction != 0, flags&intendsRepair != 0
		t.Inner = flags&intendsInner != 0
		if of := r.String(item.MaxNameBytes); of != "" {
			t.Owner = t.Path.Sibling(of)
		}
		t.slot = volume.Slot{Lane: int(r.Uint(volume.Lanes - 1)), Name: r.String(len(intents))}
		if top == item.Root && flags&intendsFromStore == 0 {
			t.slot.Dir = in.staging.Lanes[t.slot.Lane]
		}
		t.New.Kind = item.Kind(r.Uint(uint64(item.Unit)))
		r.Raw(t.New.Hash[:])
		t.New.Mode = uint16(r.Uint(0o777))
		t.Old.Kind = item.Kind(r.Uint(uint64(item.Unit)))
		if t.Old.Exists() {
			r.Raw(t.Old.Hash[:])
		}
		t.keepAs = t.Old.Hash.String()
		if flags&intendsMore != 0 {
			t.From, t.keepAs = item.Path(r.String(len(intents))), r.String(item.MaxNameBytes)
			t.By, t.begun = item.Author(r.String(item.MaxAuthorBytes)), r.Int()
		}
		if record := tx.Get(t.Path).Record; record.Content == t.Old.Content {
			t.Old, t.Old.Absence = record, 0
		}
		if flags&intendsOverMissing != 0 {
			t.Old.Absence = reconcile.Gone
		}
		tasks = append(tasks, t)
	}
	if err := r.End(); err != nil {
		return nil, fmt.Errorf("%w: its intents: %v", catalog.ErrDamaged, err)
	}
	return tasks, nil
}
