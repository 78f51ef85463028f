package disk

import "testing"

func TestProbeClearsLeftovers(t *testing.T) {
	d, _ := scratch(t)
	first, err := Probe(d)
	check(t, err)
	wantNames(t, d)

	put(t, d, "x", "")
	if stat(t, d, "X").Kind == File && !first.Folds {
		t.Error("folded case went unnoticed")
	}
	check(t, d.Move("x", d, probeASCII))
	put(t, d, probeLink, "")
	put(t, d, probeComposed, "")
	second, err := Probe(d)
	check(t, err)
	wantNames(t, d)
	if first != second {
		t.Errorf("traits changed from %+v to %+v", first, second)
	}
}

func TestNowBracketsAWrite(t *testing.T) {
	d, _ := scratch(t)
	put(t, d, clockName, "left by a killed run")
	check(t, d.SetMTime(clockName, 1e18))
	before, err := Now(d)
	check(t, err)
	put(t, d, "f", "")
	after, err := Now(d)
	check(t, err)
	if stamp := stat(t, d, "f").MTime; before <= 1e18 || stamp < before || stamp > after {
		t.Errorf("a file made between %d and %d is stamped %d", before, after, stamp)
	}
}

func TestMachineIDIsNeverEmpty(t *testing.T) {
	if id := MachineID(); len(id) != 32 {
		t.Errorf("got %q", id)
	}
}
