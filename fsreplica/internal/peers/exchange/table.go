package exchange

import (
	"context"
	"slices"

	"episync/fsreplica/internal/storage/protocol"
	"episync/wire"
)

// SwapTables sends each side the rows of the time table that it lacks.
func (l *Link) SwapTables(ctx context.Context) error {
	r := l.replica
	if err := r.WriteRow(ctx); err != nil {
		return err
	}
	t, err := l.ask(ctx, wire.Request{Op: wire.OpTable, Beats: r.Table.Beats()})
	if err != nil {
		return err
	}
	defer t.end()
	var answer wire.Table
	if err := t.Receive(&answer); err != nil {
		return l.failure(ctx, err)
	}
	usurper := l.learn(answer.Rows)
	r.Table.Swapped(l.Peer())
	if len(answer.Beats) > 0 {
		if err = t.say(&wire.Table{Rows: r.Table.Rows(answer.Beats)}); err == nil {
			err = t.Receive(&wire.Ack{})
		}
	}
	if usurper {
		return r.Group.Rekey(ctx)
	}
	return l.failure(ctx, err)
}

func (l *Link) answerTable(ctx context.Context, t *talk, beats []wire.Beat) error {
	r := l.replica
	l.tabled.Store(true)
	if err := r.WriteRow(ctx); err != nil {
		return err
	}
	answer := r.Table.Answer(l.Peer(), slices.DeleteFunc(beats, l.foreign))
	if err := t.say(&answer); err != nil {
		return err
	}
	if len(answer.Beats) == 0 {
		r.Table.Swapped(l.Peer())
		return nil
	}
	var asked wire.Table
	if err := t.Receive(&asked); err != nil {
		return err
	}
	usurper := l.learn(asked.Rows)
	r.Table.Swapped(l.Peer())
	if err := t.say(&wire.Ack{}); err != nil || !usurper {
		return err
	}
	_ = r.Group.Rekey(context.WithoutCancel(ctx)) // or else at the next meeting
	return nil
}

// foreign reports whether a beat is one that the table has no place for.
func (l *Link) foreign(beat wire.Beat) bool {
	_, member := l.replica.Group.Roster().Get(beat.Member)
	return !member || beat.Count > 1<<62
}

func (l *Link) learn(rows []wire.Row) (usurper bool) {
	return l.replica.Table.Learn(slices.DeleteFunc(rows, func(row wire.Row) bool {
		return l.foreign(row.Beat) || protocol.ValidateVectors(row.Seen, row.Stored) != nil
	}))
}
