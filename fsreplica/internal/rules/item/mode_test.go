package item

import "testing"

func TestModesMeet(t *testing.T) {
	for _, c := range []struct {
		kind       Kind
		a, b, want uint16
	}{
		{File, 0o600, 0o664, 0o600}, {File, 0o640, 0o604, 0o600}, {File, 0o444, 0o640, 0o440},
		{File, 0o755, 0o644, 0o755}, {File, 0o755, 0o600, 0o700}, {File, 0o711, 0o711, 0o711},
		{Directory, 0o755, 0o744, 0o744}, {Unit, 0o700, 0o755, 0o700},
	} {
		if got, back := MeetModes(c.kind, c.a, c.b), MeetModes(c.kind, c.b, c.a); got != c.want || back != c.want {
			t.Errorf("%s %o and %o give %o and %o, want %o", c.kind, c.a, c.b, got, back, c.want)
		}
	}
}
