//go:build unix

package sim

import (
	"maps"
	"os"
	"path/filepath"
	"slices"

	"episync/vv"
)

// backup is a copy of a replica's whole directory.
type backup struct {
	dir  string
	last vv.Dot // the replica's own last update
	live []version
	// written and reissuing are what the user had done that no scan had seen.
	written   set[fact]
	reissuing set[string]
}

func (w *world) restart(m *machine) {
	w.logf("%v restarts", m)
	m.stop()
	w.boot(m)
	w.observe(m)
}

func (w *world) backUp(m *machine) {
	if m.joining || m.rewound.Origin != 0 {
		return
	}
	status := w.status(m)
	w.logf("%v is backed up", m)
	m.stop()
	m.backup = &backup{
		dir: m.dir + ".backup", last: vv.Dot{Origin: status.Origin, Seq: status.DBVV.Get(status.Origin)},
		live: m.live, written: maps.Clone(m.written), reissuing: maps.Clone(m.reissuing),
	}
	w.must(os.RemoveAll(m.backup.dir), copyTree(m.dir, m.backup.dir))
}

// recovering replaces m's state by force. What is then on no disk was destroyed by that, and not by
// a sync.
func (w *world) recovering(m *machine, force func()) {
	m.stop()
	had, _ := shown(w.disk(m))
	maps.Copy(w.gone, had)
	force()
	_, lines := shown(w.disks()...)
	for l := range w.lines {
		w.lines[l] = w.lines[l] && lines[l]
	}
	w.recovered, m.wentBack, m.renumbering = true, true, true
	clear(m.doomed)
	w.boot(m)
}

// rollBack puts the backup back: as a new directory, or in place and around the key file, so that
// only the published mark can tell.
func (w *world) rollBack(m *machine, inPlace bool) {
	b, home := m.backup, filepath.Join(m.dir, metaDir)
	if b == nil {
		return
	}
	w.logf("%v is rolled back, in place: %t", m, inPlace)
	w.recovering(m, func() {
		if inPlace {
			w.counts["rollbacks in place"]++
			w.must(emptyDir(m.dir, metaDir), emptyDir(home, "key"), copyTree(b.dir, m.dir))
		} else {
			w.counts["rollbacks"]++
			w.must(os.Rename(m.dir, m.dir+".old"), copyTree(b.dir, m.dir), os.RemoveAll(m.dir+".old"))
		}
	})
	w.forgetRewound(m)
	m.live, m.joining, m.backup = b.live, false, nil
	maps.Copy(m.written, b.written)
	maps.Copy(m.reissuing, b.reissuing)
	if origin := b.last.Origin; inPlace && origin != 0 {
		m.unmarked = origin
		spread := max(w.spread.Get(origin), b.last.Seq)
		if spread > b.last.Seq || m.fetchedFrom {
			m.rewound = b.last
		}
		// Updates that never left this replica are as if they had never been.
		w.forget(func(v version) bool { return v.dot.Origin == origin && v.dot.Seq > spread && !m.fetchedFrom })
		w.release(func(f fact) bool {
			return slices.ContainsFunc(w.versions, func(v version) bool { return v.fact == f && v.dot.Origin == origin && v.dot.Seq > spread })
		})
	}
	w.observe(m)
}

func (w *world) forget(match func(version) bool) {
	w.versions = slices.DeleteFunc(w.versions, match)
}

// meeting notes that two replicas are about to exchange their states. One that was rolled back in
// place must be caught by a peer that knows a later update of its, unless the meeting is unsure.
// The caller calls caught when it is over.
func (w *world) meeting(a, b *machine, unsure bool) (caught func()) {
	var told []*machine
	for _, pair := range [][2]*machine{{a, b}, {b, a}} {
		m, peer := pair[0], pair[1]
		m.renumbering = m.renumbering || m.unmarked != 0
		switch {
		case m.rewound.Origin == 0:
		case unsure || peer.dbvv.Get(m.rewound.Origin) <= m.rewound.Seq:
			w.reused = true
		default:
			told = append(told, m)
		}
	}
	return func() {
		for _, m := range told {
			w.counts["rollbacks caught by the mark"]++
			m.unmarked = 0
			w.forgetRewound(m)
		}
	}
}

// forgetRewound drops the versions that m numbered with dots that were in use. No peer has had them.
func (w *world) forgetRewound(m *machine) {
	w.forget(func(v version) bool { return w.misnumbered[v] && v.dot.Origin == m.rewound.Origin })
	maps.DeleteFunc(w.misnumbered, func(v version, _ bool) bool { return v.dot.Origin == m.rewound.Origin })
	m.rewound = vv.Dot{}
}

// duplicate copies a replica, key and all, to a new machine.
func (w *world) duplicate(m *machine) *machine {
	w.status(m)
	twin := w.newMachine(m.onDemand)
	w.logf("%v is copied to %v", m, twin)
	w.counts["copied replicas"]++
	m.stop()
	w.must(copyTree(m.dir, twin.dir))
	w.configure(twin)
	twin.fetched = slices.Clone(m.fetched)
	twin.live, twin.written, twin.displaced, twin.reissuing = m.live, maps.Clone(m.written), maps.Clone(m.displaced), maps.Clone(m.reissuing)
	w.recovered, twin.renumbering = true, true
	w.boot(twin)
	w.observe(twin)
	return twin
}

// loseCatalog leaves m to join again with a full folder, in which anything may count as new.
func (w *world) loseCatalog(m *machine) {
	w.logf("%v loses its catalog", m)
	w.counts["lost catalogs"]++
	w.recovering(m, func() { w.must(os.Remove(filepath.Join(m.dir, metaDir, "catalog.db"))) })
	for p, e := range w.disk(m) {
		m.written[e.at(p)] = true
	}
	w.forgetRewound(m)
	m.live, m.joining = nil, true
	w.observe(m)
}
