package home

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"episync/wire"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newHome(t *testing.T) Home {
	h := Of(Resolve("", t.TempDir()))
	must(t, os.Mkdir(string(h), 0o700))
	return h
}

func valueOf(f *File[string]) (value string) {
	f.Read(func(s string) { value = s })
	return value
}

func TestADamagedFileHoldsNothing(t *testing.T) {
	const value = "not UTF-8: \xff"
	h := newHome(t)
	must(t, NewFile[string](h, "f", true).Change(func(s *string) { *s = value }))
	if got := valueOf(NewFile[string](h, "f", true)); got != value {
		t.Fatalf("got %q", got)
	}
	whole, err := os.ReadFile(h.Path("f"))
	must(t, err)
	for i := range whole {
		flipped := slices.Clone(whole)
		flipped[i] ^= 1
		for _, damaged := range [][]byte{whole[:i], flipped} {
			must(t, os.WriteFile(h.Path("f"), damaged, 0o600))
			if got := valueOf(NewFile[string](h, "f", true)); got != "" {
				t.Errorf("%x gave %q", damaged, got)
			}
		}
	}
}

func TestAFailedWriteUndoesOnlyADurableChange(t *testing.T) {
	for durable, want := range map[bool]string{true: "old", false: "new"} {
		h := newHome(t)
		f := NewFile[string](h, "f", durable)
		must(t, f.Change(func(s *string) { *s = "old" }))
		must(t, os.Mkdir(h.Path("f.new"), 0o700))
		must(t, f.Change(func(*string) {})) // needs no write
		if err := f.Change(func(s *string) { *s = "new" }); err == nil || valueOf(f) != want {
			t.Errorf("durable %v: got %q, %v", durable, valueOf(f), err)
		}
	}
}

func TestKeyFile(t *testing.T) {
	h := newHome(t)
	if _, err := h.Member(); !errors.Is(err, ErrNoKey) {
		t.Errorf("with no key: %v", err)
	}
	must(t, h.SetMember(Member{Seed: [32]byte{1}, Name: "ann"}))
	if m, err := h.Member(); err != nil || m.Name != "ann" || m.Seed[0] != 1 || m.Admitted() {
		t.Errorf("got %v, %v", m.Name, err)
	}
	info, err := os.Stat(h.Path(keyName))
	if must(t, err); runtime.GOOS != "windows" && info.Mode() != 0o600 {
		t.Errorf("the key has mode %v", info.Mode())
	}
	must(t, NewFile[Member](h, keyName, false).Change(func(m *Member) { m.Format++ }))
	if _, err := h.Member(); err == nil || errors.Is(err, ErrNoKey) || !strings.Contains(err.Error(), "has format 2") {
		t.Errorf("with a newer format: %v", err)
	}
}

func TestInvitations(t *testing.T) {
	h, now := newHome(t), time.Unix(1e9, 0)
	var used, open, later wire.Secret
	copy(used[:], "used secret")
	copy(open[:], "open secret")
	must(t, h.Invitations().Put(used, Invitation{Expires: now.UnixNano(), Newcomer: wire.Key{1}}, now))
	must(t, h.Invitations().Put(open, Invitation{Expires: now.Add(time.Hour).UnixNano()}, now))
	must(t, h.Invitations().Synced(wire.Key{1}))
	for secret, want := range map[wire.Secret]bool{used: true, open: false} {
		if i, ok := h.Invitations().Get(secret); !ok || i.Used() != want || i.Synced != want {
			t.Errorf("got %+v, %v", i, ok)
		}
	}
	if stored, err := os.ReadFile(h.Path("invitations")); err != nil || strings.Contains(string(stored), "secret") {
		t.Errorf("the file holds %q, %v", stored, err)
	}
	must(t, h.Invitations().Put(later, Invitation{}, now.Add(keptAfterExpiry+time.Minute)))
	for secret, want := range map[wire.Secret]bool{used: false, open: true} {
		if _, kept := h.Invitations().Get(secret); kept != want {
			t.Errorf("kept: %v, want %v", kept, want)
		}
	}
}

func TestContactsKeepWhatNewsLeavesOut(t *testing.T) {
	h, peer := newHome(t), wire.Key{1}
	for _, news := range []Contact{{Path: "/p", Address: "a:1"}, {Last: 5}, {Address: "b:2"}, {}} {
		h.Contacts().Note(peer, news)
	}
	if got := h.Contacts().Get(peer); got != (Contact{"/p", "b:2", 5}) {
		t.Errorf("got %+v", got)
	}
}

func TestAFactIsNewsOnceUntilItHasPassed(t *testing.T) {
	h := newHome(t)
	for i, step := range []struct {
		topic Topic
		facts []string
		want  []bool
	}{
		{"x", []string{"a"}, []bool{true}},
		{"y", []string{"a"}, []bool{true}},
		{"x", []string{"b", "a"}, []bool{true, false}},
		{"x", nil, nil},
		{"x", []string{"a"}, []bool{true}},
		{"y", []string{"a"}, []bool{false}},
	} {
		if got := h.Told().Tell(step.topic, step.facts); !slices.Equal(got, step.want) {
			t.Errorf("step %d: got %v, want %v", i, got, step.want)
		}
	}
}

func TestPlacesBehindLinks(t *testing.T) {
	h, link := newHome(t), filepath.Join(t.TempDir(), "link")
	if err := os.Symlink(h.Folder(), link); err != nil {
		t.Skipf("needs symlinks: %v", err)
	}
	inner := Resolve(link, filepath.Join("new", "deeper"))
	if found, err := Find(inner); found != h {
		t.Errorf("Find(%q) = %q, %v", inner, found, err)
	}
	if !Encloses(h.Folder(), filepath.Join(link, "new")) || Encloses(h.Folder(), h.Folder()+"2") || Encloses(string(h), h.Folder()) {
		t.Error("Encloses is wrong")
	}
}
