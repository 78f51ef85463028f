// Package whole checks, with the real binary, git and sqlite3, that every member always holds a database
// or a repository in a state that its program wrote, and that a conflict keeps both such states.
//
// a and b are replicas, in step at the start. The tests with a released member are in test/released.
//
//	go test ./test/whole -run 'Kills|PowerCuts' -crashes 300 -seed 2    a long run of interrupted syncs
//	go test ./test/whole -run AtEveryStep -stride 1                     every step, with git too
//	go test ./test/whole -run LiveHistories -histories 50 -moves 200    more random histories
//	go test ./test/whole -run '^$' -bench . -benchtime 1x -timeout 1h   what a small change costs
package whole

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"episync/test/internal/rig"
	"episync/test/whole/programs"
)

var seed = flag.Uint64("seed", 1, "the seed of the crashes, and of the first random history")

func TestMain(m *testing.M) { rig.Main(m) }

// begin starts a test that -short leaves out, since it spends its time in other processes.
func begin(t *testing.T) {
	if testing.Short() {
		t.Skip("drives the binary")
	}
	t.Parallel()
}

// cases runs each story as a test of its own.
func cases[T any](t *testing.T, stories map[string]T, run func(*testing.T, T)) {
	begin(t)
	for name, story := range stories {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			run(t, story)
		})
	}
}

// unannounced keeps r from looking for peers by multicast.
func unannounced(r *rig.Replica) *rig.Replica {
	r.Configure("gossip.discovery = false")
	return r
}

// pair returns two replicas that reach each other by path, with what fill makes on the first.
func pair(t testing.TB, fill func(a *rig.Replica), joinFlags ...string) (a, b *rig.Replica) {
	a = unannounced(rig.New(t, "a").Init())
	fill(a)
	b = unannounced(rig.New(t, "b").Join(a.Dir, joinFlags...))
	b.Sync()
	return a, b
}

// connect makes a a replica and b its member over the network, and leaves a serving passively.
func connect(a, b *rig.Replica) *rig.Process {
	server := unannounced(a.Init()).Serve("--passive")
	unannounced(b.Join(a.Invite()))
	return server
}

// Most tests have the working copy p, the database n.db or the package x.scriv.
const (
	gitDir   = "p/.git"
	database = "n.db"
	project  = "x.scriv"
)

func repo(r *rig.Replica) programs.Repo { return programs.RepoAt(r, "p") }
func db(r *rig.Replica) programs.DB     { return programs.DBAt(r, database) }

func withRepo(r *rig.Replica)    { programs.NewRepo(r, "p") }
func withWAL(r *rig.Replica)     { programs.NewDB(r, database, programs.WAL) }
func withProject(r *rig.Replica) { save(r, project, "first") }

// edition returns the files of a package. Any two editions differ in two files, and each has a file
// and a directory that no other has.
func edition(name string) map[string]string {
	return map[string]string{"index": name, "Files/text": "text of " + name, "Files/" + name + "/note": "note of " + name, "constant": "same"}
}

// save makes dir hold an edition, and leaves alone what is the same in all.
func save(r *rig.Replica, dir, name string) {
	r.T.Helper()
	if r.Exists(dir + "/index") {
		r.Remove(dir + "/Files/" + r.Read(dir+"/index"))
	}
	for path, text := range edition(name) {
		if !r.Has(dir+"/"+path, text) {
			r.Write(dir+"/"+path, text)
		}
	}
}

// filesIn returns the files beneath dir, by their paths from there.
func filesIn(r *rig.Replica, dir string) map[string]string {
	files := map[string]string{}
	for path, entry := range r.Tree() {
		if inside, found := strings.CutPrefix(path, dir+"/"); found && !entry.Mode.IsDir() {
			files[inside] = entry.Content
		}
	}
	return files
}

// editionAt returns the name of the edition in dir, which must be whole.
func editionAt(r *rig.Replica, dir string) string {
	r.T.Helper()
	files := filesIn(r, dir)
	if !maps.Equal(files, edition(files["index"])) {
		r.T.Fatalf("%s: %s is no edition that was saved: %q", r.Name, dir, files)
	}
	return files["index"]
}

func wantEdition(r *rig.Replica, dir, want string) {
	r.T.Helper()
	if got := editionAt(r, dir); got != want {
		r.T.Fatalf("%s: %s holds the edition %q, want %q", r.Name, dir, got, want)
	}
}

type pending struct{ Path, Code, Reason string }

// status has the fields of status --json that rig.Status lacks.
type status struct {
	rig.Status
	Pending []pending
}

// wantPending wants status to list the path, with the code and a reason that has the text.
func wantPending(r *rig.Replica, path, code, text string) {
	r.T.Helper()
	all := rig.JSON[status](r, 0, "status").Pending
	for _, p := range all {
		if p.Path == path && p.Code == code && strings.Contains(p.Reason, text) {
			return
		}
	}
	r.T.Fatalf("%s: want %s to be pending as %q, with %q: %+v", r.Name, path, code, text, all)
}

type side struct{ ID, Peer, Type, At string }

type conflict struct {
	Path, Kind, Repository string
	Versions               []side
}

func conflicts(r *rig.Replica) []conflict {
	r.T.Helper()
	return rig.JSON[struct{ Conflicts []conflict }](r, 0, "conflicts").Conflicts
}

// onlyConflict wants one conflict, with two sides, at the path.
func onlyConflict(r *rig.Replica, path string) conflict {
	r.T.Helper()
	all := conflicts(r)
	if len(all) != 1 || all[0].Path != path || len(all[0].Versions) != 2 {
		r.T.Fatalf("%s: want one conflict, with two sides, at %s: %+v", r.Name, path, all)
	}
	return all[0]
}

// wantCalm wants a sync to move nothing, and to leave so many conflicts.
func wantCalm(r *rig.Replica, conflicts int) {
	r.T.Helper()
	result := r.Sync()
	if p := result.Peers[0]; p.ItemsReceived+p.ItemsSent+p.FilesReceived+p.FilesSent > 0 || result.Conflicts != conflicts {
		r.T.Fatalf("%s: want a sync that moves nothing and leaves %d conflicts: %+v", r.Name, conflicts, result)
	}
}

type listed struct{ Path, Type, State string }

func ls(r *rig.Replica, args ...string) []listed {
	r.T.Helper()
	return rig.JSON[struct{ Entries []listed }](r, 0, append([]string{"ls"}, args...)...).Entries
}

// wantListed wants ls to give the path this type and state, as in "unit stored".
func wantListed(r *rig.Replica, path, want string) {
	r.T.Helper()
	all := ls(r)
	for _, e := range all {
		if e.Path == path && fmt.Sprint(e.Type, " ", e.State) == want {
			return
		}
	}
	r.T.Fatalf("%s: want %s to be listed as %q: %+v", r.Name, path, want, all)
}

// wantNoLitter wants none of an install's temporary names in the folder.
func wantNoLitter(r *rig.Replica) {
	r.T.Helper()
	for path := range r.Tree() {
		if name := filepath.Base(path); strings.HasPrefix(name, ".episync") && name != ".episyncunits" && name != ".episyncignore" {
			r.T.Fatalf("%s: %s is left behind", r.Name, path)
		}
	}
}

// overwrite changes bytes of a file in place.
func overwrite(r *rig.Replica, name string, offset int64, text string) {
	r.T.Helper()
	file, err := os.OpenFile(r.Path(name), os.O_WRONLY, 0)
	rig.Check(r.T, err)
	defer file.Close()
	_, err = file.WriteAt([]byte(text), offset)
	rig.Check(r.T, err)
}
