package protocol

import (
	"testing"
	"time"

	"episync/wire"
)

func TestADeletedFileStaysDeletedPastBothThresholds(t *testing.T) {
	g := newGroup(t)
	site, away, relay := g.add("site"), g.add("away"), g.add("relay")
	site.write("x", "gone", "kept")
	away.pull(site)
	away.write("unseen", "new")
	site.remove("gone")
	g.must(Publish(site.Catalog))
	g.wait(12 * time.Hour)
	if site.sweep(); !site.row("gone").Item.Absent() {
		t.Fatal("the certificate was kept")
	}
	// The relay never held the certificate, and passes on only the forgotten vector.
	relay.wantPull(site, wire.FullComparison)
	relay.wantPull(away, wire.Tail)
	away.wantPull(relay, wire.FullComparison)
	settle(away, site, folder{"kept": "x", "new": "unseen"})
	if away.sweep(); !away.row("gone").Item.Absent() {
		t.Error("an item with no version was kept")
	}
	site.write("y", "kept")
	away.wantPull(site, wire.Tail)
}

func TestOnlyARetentionSiteKeepsADormantCertificate(t *testing.T) {
	g := newGroup(t)
	site, other, away := g.add("site"), g.add("other"), g.add("away")
	other.write("x", "f")
	away.pull(other)
	other.remove("f")
	site.pull(other)
	deleted := g.now
	g.wait(2 * time.Hour)
	site.sweep()
	if other.sweep(); !site.row("f").Dormant || !other.row("f").Item.Absent() {
		t.Fatalf("the site has %+v, the other %+v", site.row("f"), other.row("f"))
	}
	away.wantPull(site, wire.Tail)
	away.sweep()
	if cert, _ := away.row("f").Item.Certificate(); cert.Activated != g.now.UnixNano() || cert.Deleted != deleted.UnixNano() {
		t.Errorf("after removing a copy the certificate is %+v", cert)
	}
}

func TestDormantCertificatesRetireOnceEveryMemberHasThem(t *testing.T) {
	smallBatches(t, 3)
	g, paths := newGroup(t), numbered(10)
	site := g.add("site")
	site.write("x", paths...)
	site.remove(paths[:8]...)
	stable := site.meta().DBVV
	site.remove(paths[8:]...)
	g.must(Publish(site.Catalog))
	g.wait(2 * time.Hour)
	if site.sweep(); site.meta().Counts.Dormant != 10 {
		t.Fatalf("counts %+v", site.meta().Counts)
	}
	retire := func() { g.must(Sweep(site.Catalog, site.Author, stable)) }
	if retire(); site.meta().Counts.Dormant != 2 || !site.meta().Forgotten.Equal(stable) {
		t.Errorf("after retiring: %+v", site.meta())
	}
	if read, _ := reads(site, site, retire); read > 1 {
		t.Errorf("with nothing new, the sweep read %d rows", read)
	}
}

func TestACertificateStaysUntilTheVectorsStandForIt(t *testing.T) {
	source, fetcher, _ := ahead(t)
	fetcher.remove("f", "g")
	fetcher.wait(12 * time.Hour)
	for _, step := range []struct {
		name string
		do   func()
		kept int64
	}{
		{"unpublished", func() {}, 2},
		{"ahead of the DBVV", func() { fetcher.must(Publish(fetcher.Catalog)) }, 1},
		{"covered", func() { fetcher.pull(source) }, 0},
	} {
		step.do()
		if fetcher.sweep(); fetcher.meta().Counts.Dormant != step.kept {
			t.Errorf("%s: counts %+v", step.name, fetcher.meta().Counts)
		}
	}
	settle(fetcher, source, folder{"g": "new"})
}
