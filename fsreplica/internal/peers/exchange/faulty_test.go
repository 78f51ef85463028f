package exchange_test

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"episync/fsreplica/internal/rules/item"
	"episync/vv"
	"episync/wire"
)

func (s *served) symlink(target, name string) {
	if err := os.Symlink(target, s.path(name)); err != nil {
		s.t.Skipf("needs symlinks: %v", err)
	}
}

// wantOnlyInFolder wants nothing of the mock's beside the folder, or in place of the replica's own files.
func (s *served) wantOnlyInFolder() {
	s.t.Helper()
	for _, path := range holding(s.t, filepath.Dir(s.Dir()), planted) {
		inStore := strings.HasPrefix(path, s.path(".episync/store"))
		if !strings.HasPrefix(path, s.Dir()) || strings.Contains(path, item.MetaDir) && !inStore {
			s.t.Errorf("it wrote %s", path)
		}
	}
	if entries, _ := os.ReadDir(s.outside); len(entries) != 1 || len(holding(s.t, s.outside, secret)) != 1 {
		s.t.Errorf("outside the folder is now %v", entries)
	}
	s.stillWorks()
}

func (m *mock) wantRefused(ack wire.Ack, what string) {
	m.t.Helper()
	if ack.Trouble == nil || ack.State.DBVV.Get(mockOrigin) != 0 {
		m.t.Errorf("%.100q: got %+v", what, ack)
	}
}

func TestPathsThatLeadOutAreRefused(t *testing.T) {
	m := serve(t).admitMock()
	for _, path := range []string{
		"", ".", "..", "../outside/f", "d/../../outside/f", filepath.ToSlash(m.outside) + "/f", "./f", "d//f", "d/", "f\x00",
		".episync", ".episync/key", "d/.episync/key", ".EpiSync/key", ".episync./key", ".episync /key", ".episync::$INDEX_ALLOCATION/key",
		".epi\u200csync/key", ".epi\u017fync/key", item.TempPrefix + "1", "/member/" + strings.Repeat("0", 64),
		strings.Repeat("n", item.MaxNameBytes+1), strings.Repeat("d/", item.MaxDepth) + "f", strings.Repeat(strings.Repeat("n", 99)+"/", 90) + "f",
	} {
		m.wantRefused(m.push(m.file("innocent"), m.file(path)), path)
	}
	if paths := holding(t, filepath.Dir(m.Dir()), planted); paths != nil {
		t.Errorf("it wrote %q", paths)
	}
	if ack := m.push(m.file("innocent")); ack.Files != 1 {
		t.Errorf("got %+v", ack)
	}
}

func TestNothingIsWrittenThroughALink(t *testing.T) {
	m := serve(t).admitMock()
	m.symlink(m.outside, "scanned")
	write(t, m.path("swapped/f"), "x")
	m.stillWorks()
	rest(m.ask(wire.Request{Op: wire.OpRefresh}))
	must(t, os.RemoveAll(m.path("swapped")))
	m.symlink(m.outside, "swapped")
	m.symlink(".episync", "unscanned")
	m.symlink(filepath.Join(m.outside, "f"), "file")

	m.push(m.link("earlier", "../outside"), m.link("meta", ".episync"))
	entries := []item.Entry{m.link("together", m.outside), m.file("file")}
	for _, dir := range []string{"scanned", "swapped", "unscanned", "earlier", "meta", "together"} {
		gone := item.Version{Content: item.Content{Kind: item.Deletion, Hash: item.HashOf([]byte(secret + " outside"))}, Was: item.File}
		entries = append(entries, m.entry(dir+"/f", gone), m.file(dir+"/config.toml"), m.file(dir+"/new/f"))
	}
	if ack := m.push(entries...); ack.Trouble != nil || ack.Files == 0 {
		t.Errorf("got %+v", ack)
	}
	m.wantOnlyInFolder()
}

func TestNothingIsReadThatIsNotShared(t *testing.T) {
	m := serve(t).admitMock()
	contents := map[string]string{"shared": "for all", "swapped/f": secret + " outside"}
	for _, name := range []string{"a.env", "private/f", ".DS_Store", ".episync/note", "inner/.episync/key", "later"} {
		contents[name] = secret + " in " + name
	}
	for name, content := range contents {
		write(t, m.path(name), content)
	}
	write(t, m.path(".episyncignore"), "*.env\nprivate/\n")
	m.symlink(m.outside, "out")
	m.symlink(".episync", "meta")
	rest(m.ask(wire.Request{Op: wire.OpRefresh}))
	write(t, m.path(".episyncignore"), "*.env\nprivate/\nlater\n")
	rest(m.ask(wire.Request{Op: wire.OpRefresh}))
	must(t, os.RemoveAll(m.path("swapped")))
	m.symlink(m.outside, "swapped")
	for _, name := range []string{"out/f", "../outside/f", filepath.Join(m.outside, "f")} {
		contents[name] = secret + " outside"
	}
	contents["meta/note"], contents["./a.env"] = contents[".episync/note"], contents["a.env"]

	// The mock is even given each hash and size.
	for name, content := range contents {
		hash := item.HashOf([]byte(content))
		wants, shared := []wire.Want{{Path: name, Hash: hash, Size: int64(len(content))}}, name == "shared"
		var proof wire.Proof
		must(t, m.ask(wire.Request{Op: wire.OpProve, Wants: wants}).Receive(&proof))
		segment, err := m.ask(wire.Request{Op: wire.OpDelta, Wants: wants}).ReadFrame()
		must(t, err)
		sent := rest(m.ask(wire.Request{Op: wire.OpContents, Wants: wants}))
		if strings.Contains(sent, content) != shared || len(proof.Hashes[0]) > 0 != shared || wire.Segment(segment[0]) == wire.End != shared {
			t.Errorf("%s: sent %q, proved %x, began a delta with %x", name, sent, proof.Hashes, segment)
		}
		known := name == "later" || name == "swapped/f" // they were shared once
		if listed := rest(m.ask(wire.Request{Op: wire.OpFetch, Paths: []string{name}})); !known && strings.Contains(listed, string(hash[:])) != shared {
			t.Errorf("%s: listed %q", name, listed)
		}
	}

	// Nor can it have an ignored file copied to a path that is shared, or overwritten.
	ignored := contents["a.env"]
	claim := item.Version{Content: item.Content{Kind: item.File, Hash: item.HashOf([]byte(ignored))}, Size: int64(len(ignored)), Mode: 0o644}
	m.push(m.entry("a.env", claim), m.entry("copy", claim), m.file("private/f"))
	if paths := holding(t, m.Dir(), ignored); len(paths) != 1 || holding(t, m.Dir(), planted) != nil {
		t.Errorf("the ignored text is in %q", paths)
	}
}

func wide(origins int) (v vv.Vector) {
	for i := range origins {
		v = append(v, vv.Dot{Origin: vv.Origin(100 + i), Seq: 1})
	}
	return v
}

var badVectors = map[string]vv.Vector{
	"too many origins": wide(item.MaxOrigins + 1),
	"out of order":     {{Origin: 9, Seq: 1}, {Origin: 8, Seq: 1}},
	"no origin":        {{Seq: 1}},
	"no room to grow":  {{Origin: 9, Seq: math.MaxUint64}},
}

func TestRequestsPastTheLimitsAreRefused(t *testing.T) {
	m := serve(t).admitMock()
	requests := map[string]wire.Request{
		"unknown":      {Op: 99},
		"paths":        {Op: wire.OpFetch, Paths: make([]string, 4097)},
		"wants":        {Op: wire.OpContents, Wants: make([]wire.Want, 4097)},
		"elements":     {Op: wire.OpRefresh, Paths: make([]string, 1<<17+1)},
		"challenge":    {Op: wire.OpProve, Challenge: make([]byte, 257)},
		"delta of two": {Op: wire.OpDelta, Wants: make([]wire.Want, 2)},
	}
	for name, v := range badVectors {
		requests[name] = wire.Request{Op: wire.OpPull, State: &wire.State{DBVV: v}}
	}
	for name, req := range requests {
		if answer := rest(m.ask(req)); answer != "" {
			t.Errorf("%s: got %.100q", name, answer)
		}
	}
	// A header is refused before the bytes that it promises have come.
	stream, err := m.conn.Open(m.ctx)
	must(t, err)
	stream.Write(binary.BigEndian.AppendUint32(nil, wire.MaxFrameBytes+100))
	if n, err := stream.Read(make([]byte, 1)); n > 0 || err == nil || m.ctx.Err() != nil {
		t.Errorf("a large block: %v", err)
	}
	if rest(m.ask(wire.Request{Op: wire.OpPull})) == "" {
		t.Error("the connection is of no more use")
	}
}

func TestOffersPastTheLimitsAreRefused(t *testing.T) {
	m := serve(t).admitMock()
	for name, spoil := range map[string]func(*item.Entry, *item.Version){
		"versions": func(e *item.Entry, v *item.Version) {
			e.IVV, e.Versions = wide(item.MaxVersions+1), nil
			for _, v.Dot = range e.IVV {
				e.Versions = append(e.Versions, *v)
			}
		},
		"origins":   func(e *item.Entry, _ *item.Version) { e.IVV = append(e.IVV, wide(item.MaxOrigins)...) },
		"size":      func(_ *item.Entry, v *item.Version) { v.Size = item.MaxFileBytes + 1 },
		"setuid":    func(_ *item.Entry, v *item.Version) { v.Mode = 0o4755 },
		"author":    func(_ *item.Entry, v *item.Version) { v.Author = "../x" },
		"ancestors": func(_ *item.Entry, v *item.Version) { v.Ancestors = make([]item.Hash, item.MaxAncestors+1) },
		"target": func(_ *item.Entry, v *item.Version) {
			v.Kind, v.Target = item.Link, strings.Repeat("x", item.MaxTargetBytes+1)
		},
	} {
		e := m.file("f")
		spoil(&e, &e.Versions[0])
		m.wantRefused(m.push(e), name)
	}
	for name, v := range badVectors {
		m.wantRefused(m.pushFrames(wire.Offer{Verdict: wire.Tail, State: wire.State{DBVV: v}}, nil), name)
	}
	m.wantRefused(m.pushFrames(wire.Offer{Verdict: 99, State: m.state()}, nil), "verdict")
	backwards := [][]byte{m.file("b").Append(nil), m.file("a").Append(nil)}
	m.wantRefused(m.pushFrames(wire.Offer{Verdict: wire.FullComparison, State: m.state()}, backwards), "order")
	m.stillWorks()
}

func TestWrongContentsAreNotInstalled(t *testing.T) {
	m := serve(t).admitMock()
	segment := func(s wire.Segment, text string) []byte { return append([]byte{byte(s)}, text...) }
	for name, frames := range map[string][][]byte{
		"other bytes": {segment(wire.End, strings.ToUpper(planted))},
		"too long":    {segment(wire.Data, planted), segment(wire.End, "!")},
		"too short":   {segment(wire.End, planted[1:])},
		"no end":      {segment(wire.Data, planted)},
		"vast hole":   {segment(wire.Data, "p"), binary.AppendUvarint(segment(wire.Hole, ""), math.MaxInt64), segment(wire.End, "")},
		"no segment":  {segment(99, planted)},
		"empty frame": {nil},
	} {
		m.mu.Lock()
		m.content = frames
		m.mu.Unlock()
		ack := m.push(m.file("f"))
		if _, err := os.Lstat(m.path("f")); err == nil || ack.Trouble == nil && ack.PendingCount != 1 {
			t.Errorf("%s: got %+v", name, ack)
		}
	}
	m.stillWorks()
}

// Items that are well formed but make no sense together, under every verdict.
func TestNonsenseDoesNoHarm(t *testing.T) {
	m, rng := serve(t).admitMock(), rand.New(rand.NewPCG(1, 1))
	write(t, m.path("a/b"), "ours")
	rest(m.ask(wire.Request{Op: wire.OpRefresh}))
	status, err := m.Status(m.ctx)
	must(t, err)
	paths := []string{"a", "a/b", "a/b/c", "b", "b/a"}
	extreme := func() int64 { return []int64{math.MinInt64, -1, 0, 1, math.MaxInt64}[rng.IntN(5)] }
	for range 40 {
		var frames [][]byte
		for range 1 + rng.IntN(3) {
			path := paths[rng.IntN(len(paths))]
			e := []item.Entry{m.file(path), m.link(path, m.outside),
				m.entry(path, item.Version{Content: item.Content{Kind: item.Directory}, Mode: 0o755}),
				m.entry(path, item.Version{Content: item.Content{Kind: item.Deletion}, Was: item.Kind(rng.IntN(4)), Mode: 0o755})}[rng.IntN(4)]
			v := &e.Versions[0]
			v.Stamp, v.MTime, v.Cert.Activated = extreme(), extreme(), extreme()
			// Its own dot, one that is used already, or one of the replica's.
			v.Dot = []vv.Dot{v.Dot, {Origin: mockOrigin, Seq: 1 + rng.Uint64N(4)}, {Origin: status.Origin, Seq: 1 + rng.Uint64N(9)}}[rng.IntN(3)]
			e.IVV = vv.Vector{v.Dot}
			frames = append(frames, e.Append(nil))
		}
		offer := wire.Offer{Verdict: wire.InStep + wire.Verdict(rng.IntN(5)), State: m.state()}
		if rng.IntN(4) == 0 {
			offer.State.Forgotten = offer.State.DBVV.Join(status.DBVV)
		}
		m.pushFrames(offer, frames)
		m.wantOnlyInFolder()
	}
	if !slices.ContainsFunc(holding(t, m.Dir(), "ours"), func(path string) bool { return !strings.Contains(path, "catalog") }) {
		t.Error("our file is neither in the folder nor in history")
	}
}
