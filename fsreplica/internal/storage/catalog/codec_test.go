package catalog

import (
	"errors"
	"math"
	"reflect"
	"testing"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
)

func sampleRows() []reconcile.Row {
	x, y := version(item.File, 1, 1, "x"), version(item.File, 2, 1, "y")
	x.Mode, x.MTime = 0o644, math.MaxInt64
	stat := reconcile.Stat{Size: 1, MTime: math.MinInt64, CTime: 7, Inode: math.MaxUint64, Mode: 0o777}
	rows := []reconcile.Row{
		{Item: holding(x)},
		{Item: holding(x), Record: reconcile.Record{Content: x.Content, Mode: 0o600, Stat: stat}},
		{Item: holding(x), Aux: holding(x, y), Copies: []string{"a", "\xff"}, Ignored: reconcile.ByConfig, Trouble: reason.Of(errors.New("unreadable"))},
		{Record: reconcile.Record{Content: y.Content, Of: "owner", Stat: stat}},
	}
	for i := range len(flagsOf(new(reconcile.Row))) {
		row := rows[1]
		*flagsOf(&row)[i].value = true
		rows = append(rows, row)
	}
	for _, absence := range []reconcile.State{reconcile.Gone, reconcile.Held, reconcile.Away} {
		row := rows[1]
		row.Record.Absence = absence
		rows = append(rows, row)
	}
	return rows
}

var samplePasts = []Past{
	{Path: "a/\xff", Content: item.Content{Kind: item.File, Hash: item.Hash{1}}, Time: 5, Size: 9, MTime: -1, Mode: 0o755, Cause: Base, Name: "01.x", Ancestors: []item.Hash{{2}}},
	{Path: "link", Content: item.Content{Kind: item.Link}, Target: "elsewhere", Cause: Removed, By: "ann"},
}

func TestRecordsAreReadAsWritten(t *testing.T) {
	for _, row := range sampleRows() {
		if got, err := decodeRow("", encodeRow(row)); err != nil || !reflect.DeepEqual(got, row) {
			t.Errorf("%+v came back as %+v, %v", row, got, err)
		}
	}
	for _, past := range samplePasts {
		if got, err := decodePast(encodePast(past)); err != nil || !reflect.DeepEqual(got, past) {
			t.Errorf("%+v came back as %+v, %v", past, got, err)
		}
	}
}

func FuzzRow(f *testing.F) {
	for _, row := range sampleRows() {
		f.Add(encodeRow(row))
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		row, err := decodeRow("d/f", value)
		if err != nil {
			return
		}
		if again, err := decodeRow("d/f", encodeRow(row)); err != nil || !reflect.DeepEqual(again, row) {
			t.Fatalf("%+v came back as %+v, %v", row, again, err)
		}
		for _, e := range entriesOf(row) {
			if e.key[len(e.key)-3:] != Key(row.Path) {
				t.Fatalf("the index key %q does not name the row", e.key)
			}
		}
	})
}

func FuzzPast(f *testing.F) {
	for _, past := range samplePasts {
		f.Add(encodePast(past))
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		if past, err := decodePast(value); err == nil {
			if again, err := decodePast(encodePast(past)); err != nil || !reflect.DeepEqual(again, past) || past.Cause.String() == "" {
				t.Fatalf("%+v came back as %+v, %v", past, again, err)
			}
		}
	})
}
