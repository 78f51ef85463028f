package install

import (
	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
)

// settlement leaves alone what was fetched ahead of the rest, which an update would publish.
func (r *run) settlement(row reconcile.Row) (reconcile.Update, bool) {
	if len(row.Item.Versions) < 2 || !row.Aux.Absent() {
		return reconcile.Update{}, false
	}
	return reconcile.Settlement(row.Item, r.tree.Roster().Outdated() != nil)
}

// settle issues the settlements, before any of those paths is shown as a conflict. It tells of each that
// makes one content of two, as of any merge.
func (r *run) settle() error {
	var merged []item.Path
	err := r.in.Turn(r.ctx, func() error {
		author := r.in.Author()
		return r.tree.Catalog.Update(func(tx *catalog.Tx) error {
			for _, path := range r.unsettled {
				tx.Edit(path, func(row *reconcile.Row) {
					contents := len(row.Item.Ranked())
					for update, due := r.settlement(*row); due; update, due = r.settlement(*row) {
						author.Make(tx, row, update)
					}
					if left := len(row.Item.Ranked()); 0 < left && left < contents {
						merged = append(merged, path)
					}
				})
			}
			return nil
		})
	})
	if err != nil {
		return err
	}
	for _, path := range merged {
		r.req.Notify(event.Event{Kind: event.Merged, Path: string(path)})
	}
	return nil
}
