package event

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestReportsOncePerInterval(t *testing.T) {
	// The clock in here is simulated.
	synctest.Test(t, func(t *testing.T) {
		var got []Progress
		m := NewMeter("scanning", func(e Event) { got = append(got, e.Progress) })
		add := func(after time.Duration) {
			time.Sleep(after)
			m.Add(1, 10)
		}
		add(interval - 1)
		add(1)
		m.Expect(5, 45)
		add(interval - 1)
		add(1)
		add(0)
		add(10 * interval)
		want := []Progress{
			{Phase: "scanning", Files: 2, Bytes: 20},
			{Phase: "scanning", Files: 4, Bytes: 40, TotalFiles: 5, TotalBytes: 45},
			{Phase: "scanning", Files: 6, Bytes: 60, TotalFiles: 6, TotalBytes: 60}, // never past its total
		}
		if !slices.Equal(got, want) {
			t.Errorf("reported %+v, want %+v", got, want)
		}
	})
}
