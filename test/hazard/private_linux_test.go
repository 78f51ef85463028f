package hazard

import (
	"encoding/binary"
	"io/fs"
	"os"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"episync/test/internal/rig"
)

func wantModes(r *rig.Replica, modes map[string]fs.FileMode) {
	r.T.Helper()
	for name, want := range modes {
		if got := stat(r, name).Mode().Perm(); got != want {
			r.T.Errorf("%s: %s has mode %o, want %o", r.Name, name, got, want)
		}
	}
}

func TestGitLeavesTheKeyAlone(t *testing.T) {
	begin(t)
	rig.Need(t, "git")
	a, _ := pair(t, files{"f": "f"})
	git := func(args ...string) string { return rig.Exec(t, "git", append([]string{"-C", a.Dir}, args...)...) }
	git("init", "-q")
	if git("add", "-A"); git("ls-files") != "f\n" {
		t.Fatalf("git has staged %q", git("ls-files"))
	}

	// As an older episync left it.
	a.Remove(".episync/.gitignore")
	git("add", ".episync/key")
	chmod(a, ".episync", 0o755)
	chmod(a, ".episync/key", 0o644)
	a.Run("status").Says("git has the key")
	wantModes(a, map[string]fs.FileMode{".episync": 0o700, ".episync/key": 0o600})
	if untracked := git("ls-files", "--others", "--exclude-standard"); untracked != "" {
		t.Errorf("git would add %q", untracked)
	}
}

func TestJoinOpensNothing(t *testing.T) {
	begin(t)
	a, b := rig.New(t, "a"), rig.New(t, "b")
	for _, r := range []*rig.Replica{a, b} {
		r.Write("d/key", "the same")
		r.Write("tool", "the same")
		r.Write("differs", r.Name)
	}
	chmod(a, ".", 0o700)
	chmod(a, "tool", 0o755)
	chmod(b, ".", 0o755)
	chmod(b, "d", 0o700)
	chmod(b, "d/key", 0o600)
	chmod(b, "differs", 0o600)
	b.Join(a.Init().Dir)
	for _, r := range []*rig.Replica{a, b} {
		wantModes(r, map[string]fs.FileMode{".": 0o700, "d": 0o700, "d/key": 0o600, "tool": 0o755, "differs": 0o600})
	}
	rig.Same(a, b)
}

func TestModesMeet(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"both": "x", "edited": "old", "run": "old", "gone": "x", "d/f": "x"})
	chmod(a, "both", 0o600)
	chmod(b, "both", 0o664)
	chmod(a, "d", 0o750)
	chmod(b, "d", 0o705)
	chmod(a, "edited", 0o600)
	chmod(a, "run", 0o755)
	chmod(a, "gone", 0o755)
	b.Write("edited", "new")
	b.Write("run", "new")
	b.Remove("gone")
	a.Sync()
	for _, r := range []*rig.Replica{a, b} {
		wantModes(r, map[string]fs.FileMode{"both": 0o600, "d": 0o700, "edited": 0o600, "run": 0o755})
		r.Want("edited", "new")
		r.WantGone("gone")
		wantCalm(r, 0)
	}

	// A later chmod has an order, and may open.
	chmod(b, "both", 0o644)
	a.Sync()
	wantModes(a, map[string]fs.FileMode{"both": 0o644})
}

const (
	accessACL, defaultACL = "system.posix_acl_access", "system.posix_acl_default"
	team                  = 4242
)

// aclFor returns an ACL that lets the team read and write, and the owning group and others nothing.
func aclFor(owner uint16) []byte {
	acl := binary.LittleEndian.AppendUint32(nil, 2)
	for _, e := range [][3]uint32{{0x01, uint32(owner), 0}, {0x04, 0, 0}, {0x08, 6, team}, {0x10, 6, 0}, {0x20, 0, 0}} {
		acl = binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(acl, e[0]|e[1]<<16), e[2])
	}
	return acl
}

func attribute(r *rig.Replica, name, key string) string {
	value := make([]byte, 256)
	n, _ := unix.Getxattr(r.Path(name), key, value)
	return string(value[:max(n, 0)])
}

func TestWritesGetWhatIsLocal(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"team/old": "old", "tagged": "old", "shared/old": "old", "lent": "old", "plain/f": "f"})
	if os.Chown(b.Path("team"), -1, team) != nil || unix.Setxattr(b.Path("shared"), defaultACL, aclFor(7), 0) != nil {
		t.Skip("this needs root, and a disk with ACLs")
	}
	chmod(b, "team", 0o755|fs.ModeSetgid)
	rig.Check(t, os.Chown(b.Path("tagged"), -1, team))
	rig.Check(t, unix.Setxattr(b.Path("tagged"), "user.colour", []byte("red"), 0))
	rig.Check(t, unix.Setxattr(b.Path("lent"), accessACL, aclFor(6), 0))
	acl := attribute(b, "lent", accessACL)
	b.Sync()
	// The mask shows in the mode, and must not open the file to A's group.
	wantModes(a, map[string]fs.FileMode{"lent": 0o600})

	for _, name := range []string{"team/new", "team/sub/new", "tagged", "shared/new", "lent", "plain/new"} {
		a.Write(name, "new "+name)
	}
	a.Sync()
	for name, want := range map[string]bool{"team/new": true, "team/sub/new": true, "tagged": true, "plain/new": false} {
		if got := stat(b, name).Sys().(*syscall.Stat_t).Gid == team; got != want {
			t.Errorf("%s has the team's group: %t", name, got)
		}
	}
	if attribute(b, "tagged", "user.colour") != "red" || attribute(a, "tagged", "user.colour") != "" {
		t.Error("the attribute must stay where it was, and only there")
	}
	if attribute(b, "lent", accessACL) != acl || attribute(b, "shared/new", accessACL) == "" || attribute(b, "plain/new", accessACL) != "" {
		t.Error("an ACL is wrong")
	}
	wantModes(b, map[string]fs.FileMode{"shared/new": 0o640, "lent": 0o660})
	b.Run("sync").Says("up to date")
	wantModes(a, map[string]fs.FileMode{"shared/new": 0o644, "lent": 0o600})
}

func TestOnlyTheOwnerSyncs(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"f": "old"})
	if os.Geteuid() != 0 {
		t.Skip("this needs root")
	}
	rig.Exec(t, "chown", "-R", "65534", b.Dir)
	a.Write("d/f", "new")
	b.Exits(2, "sync").Says("sudo -u")
	a.Exits(1, "sync").Says("belongs to")
	if foreign := rig.Exec(t, "find", b.Dir, "!", "-uid", "65534"); strings.TrimSpace(foreign) != "" {
		t.Errorf("the owner does not own %s", foreign)
	}
}

func TestPrivateStaysPrivate(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"renamed": "1", "d/key": "2", "restored": "3", "dropped": "4", "copied": "5"})
	a.Write("restored", "newer")
	for _, r := range []*rig.Replica{a, b} {
		r.Write("copied", "by "+r.Name)
	}
	a.Sync()
	for _, name := range []string{"renamed", "restored", "copied"} {
		chmod(a, name, 0o600)
	}
	chmod(a, "d", 0o700)
	b.Rename("renamed", "new")
	b.Rename("d", "e")
	a.Write("dropped", "by a")
	chmod(a, "dropped", 0o600)
	b.Write("dropped", "by b")
	a.Sync()
	b.Run("restore", "restored")
	want := map[string]fs.FileMode{"new": 0o600, "e": 0o700, "restored": 0o600, "dropped": 0o600, "copied": 0o600}
	for name := range a.Tree() {
		if strings.HasPrefix(name, "dropped.conflict") {
			a.Remove(name)
		} else if strings.HasPrefix(name, "copied.conflict") {
			want[name] = 0o600
		}
	}
	a.Sync()
	for _, r := range []*rig.Replica{a, b} {
		wantModes(r, want)
		r.WantGone("renamed")
	}
}

func TestAModeBringsNothingBackAndTakesNothingAway(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"deleted": "1", "restored": "2"})
	b.Remove("deleted", "restored")
	b.Status()
	c := rig.New(t, "c")
	c.Write("deleted", "1")
	chmod(c, "deleted", 0o600)
	c.Join(a.Dir)
	a.Remove("restored")
	a.Sync("c")
	a.Run("restore", "restored")
	a.Status()
	chmod(a, "restored", 0o755)
	a.Sync()
	for _, r := range []*rig.Replica{a, b, c} {
		r.WantGone("deleted")
		r.Want("restored", "2")
	}
}

func TestAnOpeningOutlastsARename(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"f": "1", "d/g": "2"})
	for _, modes := range [][2]fs.FileMode{{0o600, 0o700}, {0o644, 0o755}} {
		b.Sync()
		chmod(a, "f", modes[0])
		chmod(a, "d", modes[1])
		a.Status()
	}
	a.Rename("f", "new")
	a.Rename("d", "e")
	a.Sync()
	wantModes(b, map[string]fs.FileMode{"new": 0o644, "e": 0o755})
}

func TestMergeAfterAFileCameBack(t *testing.T) {
	begin(t)
	a, b := pair(t, nil)
	for _, r := range []*rig.Replica{a, b} {
		r.Configure(`merge = ["*.md"]`)
	}
	for _, text := range []string{"1\n2\n3\n4\n5\n", "1\n2\nsecret\n3\n4\n5\n"} {
		a.Write("n.md", text)
		a.Sync()
	}
	for _, names := range [][2]string{{"n.md", "away"}, {"away", "n.md"}} {
		a.Rename(names[0], names[1])
		a.Status()
	}
	a.Write("n.md", "one\n2\nsecret\n3\n4\n5\n")
	b.Write("n.md", "1\n2\n3\n4\nfive\n")
	a.Sync()
	b.Want("n.md", "one\n2\n3\n4\nfive\n")
}
