package whole

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"episync/test/internal/rig"
	"episync/test/whole/programs"
)

var (
	histories = flag.Uint64("histories", 2, "how many seeds TestLiveHistories runs, from -seed on")
	moves     = flag.Int("moves", 60, "the moves in each of them")
)

// A seed fixes what the users try. How that interleaves with the daemons differs from run to run.
func TestLiveHistories(t *testing.T) {
	begin(t)
	for n := *seed; n < *seed+*histories; n++ {
		t.Run(fmt.Sprint("seed ", n), func(t *testing.T) {
			t.Parallel()
			h := newHistory(t, n)
			for i := range *moves {
				h.move(fmt.Sprint("m", i))
			}
			h.heal()
			h.check()
		})
	}
}

// databases maps the name of each database to its journal mode.
var databases = map[string]string{"log.db": programs.WAL, "journal.db": programs.Rollback}

type member struct {
	*rig.Replica
	daemon   *rig.Process // nil while it is down
	sync     *rig.Process // the last sync that was left to run
	sessions map[string]*programs.Session
}

// history has users who only ever add commits and rows, so that all of those must last.
type history struct {
	t       *testing.T
	random  *rand.Rand
	members []*member
	// commits and rows have what git and sqlite3 said that they had done.
	commits []string
	rows    map[string][]string
	refused int
}

func newHistory(t *testing.T, seed uint64) *history {
	h := &history{t: t, random: rand.New(rand.NewPCG(seed, 0)), commits: []string{"first"}, rows: map[string][]string{}}
	for i := range 2 + int(seed%2) {
		m := &member{Replica: rig.New(t, string(rune('a'+i))), sessions: map[string]*programs.Session{}}
		if i == 0 {
			withRepo(m.Init())
			for name, mode := range databases {
				programs.NewDB(m.Replica, name, mode)
			}
		} else {
			m.Join(h.members[0].Invite())
		}
		unannounced(m.Replica).Configure(`gossip.anti_entropy = "200ms"`)
		m.daemon = m.Serve()
		h.members = append(h.members, m)
	}
	h.heal()
	return h
}

func (h *history) move(name string) {
	m := h.members[h.random.IntN(len(h.members))]
	file := slices.Sorted(maps.Keys(databases))[h.random.IntN(len(databases))]
	kind, variant := h.random.IntN(20), h.random.IntN(1<<20)
	logf := func(format string, args ...any) { h.t.Logf("%s on %s: %s", name, m.Name, fmt.Sprintf(format, args...)) }
	switch {
	case kind < 4:
		err := repo(m.Replica).TryCommit(name)
		if logf("commit: %v", err); h.done(err) {
			h.commits = append(h.commits, name)
		}
	case kind < 7:
		lines := []string{"status", "gc", "pack-refs --all", "repack -d", "tag " + name, "switch -c " + name, "fetch . +refs/heads/*:refs/remotes/self/*"}
		line := lines[variant%len(lines)]
		_, err := repo(m.Replica).Try(strings.Fields(line)...)
		logf("git %s: %v", line, err)
		h.done(err)
	case kind < 11:
		err := m.sql(file, insert(name))
		if logf("insert into %s: %v", file, err); h.done(err) {
			h.rows[file] = append(h.rows[file], name)
		}
	case kind < 12:
		line := []string{"vacuum;", "pragma wal_checkpoint(passive);", "pragma wal_checkpoint(truncate);"}[variant%3]
		err := m.sql(file, line)
		logf("%s in %s: %v", line, file, err)
		h.done(err)
	case kind < 14:
		logf("%s %s", m.toggleSession(file, variant%2 == 0), file)
	case kind < 15:
		logf("%s", m.toggleDaemon(variant%2 == 0))
	case kind < 17:
		logf("sync")
		if m.daemon != nil {
			m.Try("sync", "--timeout", "1s") // a peer may be down
		}
	default:
		// The next moves then fall in the middle of an exchange.
		logf("sync in the background")
		if m.daemon != nil && (m.sync == nil || m.sync.Ended()) {
			m.sync = m.Start("sync", "--timeout", "1s")
		}
	}
}

// done reports whether a command worked. One may be refused while its data is being replaced, but it
// may not find a database damaged.
func (h *history) done(err error) bool {
	if err == nil {
		return true
	}
	if text := err.Error(); strings.Contains(text, "malformed") || strings.Contains(text, "not a database") || strings.Contains(text, "no such table") {
		h.t.Fatal(err)
	}
	h.refused++
	return false
}

func (m *member) sql(file, statements string) (err error) {
	if session := m.sessions[file]; session != nil {
		_, err = session.Try(statements)
	} else {
		_, err = programs.DBAt(m.Replica, file).Try(statements)
	}
	return err
}

func (m *member) toggleSession(file string, kill bool) (did string) {
	session := m.sessions[file]
	delete(m.sessions, file)
	switch {
	case session == nil:
		m.sessions[file] = programs.DBAt(m.Replica, file).Open()
		return "open"
	case kill:
		session.Kill()
		return "kill the program that has"
	}
	session.Close()
	return "close"
}

func (m *member) toggleDaemon(kill bool) (did string) {
	if m.sync != nil {
		m.sync.Kill()
	}
	daemon := m.daemon
	m.daemon = nil
	switch {
	case daemon == nil:
		m.daemon = m.Serve()
		return "start the daemon"
	case kill:
		daemon.Kill()
		return "kill the daemon"
	}
	daemon.Stop()
	return "stop the daemon"
}

// heal closes every database, and leaves it to the daemons to come to rest.
func (h *history) heal() {
	for _, m := range h.members {
		for file := range m.sessions {
			m.toggleSession(file, false)
		}
		if m.daemon == nil {
			m.toggleDaemon(false)
		}
	}
	var last []status
	rested := false
	defer func() {
		if !rested {
			h.t.Logf("the last statuses: %+v", last)
		}
	}()
	calmRounds := 0
	rig.Eventually(h.t, "the members to agree", func() bool {
		last = nil
		calmRounds++
		for _, m := range h.members {
			s := rig.JSON[status](m.Replica, 0, "status")
			if last = append(last, s); len(s.Pending)+s.HeldDeletes > 0 || !maps.Equal(s.DBVV, last[0].DBVV) {
				calmRounds = 0
			}
		}
		return calmRounds == 2
	})
	rested = true
}

func (h *history) check() {
	for _, m := range h.members {
		m.toggleDaemon(false)
	}
	var first string
	for i, m := range h.members {
		commits := commitsOf(repo(m.Replica))
		wantOnSomeSide(m.Replica, commits, h.commits)
		state := fmt.Sprint(commits)
		for _, file := range slices.Sorted(maps.Keys(databases)) {
			rows := rowsOf(programs.DBAt(m.Replica, file))
			wantOnSomeSide(m.Replica, rows, h.rows[file])
			state += fmt.Sprint(rows)
		}
		if i == 0 {
			first = state
		}
		if state != first {
			h.t.Fatalf("%s holds %s, and a holds %s", m.Name, state, first)
		}
		wantNoLitter(m.Replica)
		m.Run("verify")
	}
	h.t.Logf("%d commits, %d rows, %d commands refused, %d conflicts", len(h.commits), len(h.rows["log.db"])+len(h.rows["journal.db"]), h.refused, len(conflicts(h.members[0].Replica)))
}
