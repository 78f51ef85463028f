package programs

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"episync/test/internal/rig"
)

// The journal modes of a database.
const (
	WAL      = "wal"
	Rollback = "delete"
)

// DB is a database with the table t. A row is known by its name, and has an index entry and a few
// pages of its own, so that a mixture of two states is unlikely to pass integrity_check.
type DB struct {
	T    testing.TB
	Path string
}

// DBAt returns the database at a path of r.
func DBAt(r *rig.Replica, name string) DB {
	rig.Need(r.T, "sqlite3")
	return DB{r.T, r.Path(name)}
}

// NewDB makes a database that has the row "first".
func NewDB(r *rig.Replica, name, mode string) DB {
	r.T.Helper()
	db := DBAt(r, name)
	rig.Check(r.T, os.MkdirAll(filepath.Dir(db.Path), 0o755))
	db.Run("pragma journal_mode=" + mode + "; create table t(name text primary key, body blob);" + Insert("first"))
	return db
}

// Insert returns the statement that adds a row.
func Insert(name string) string {
	return fmt.Sprintf("insert into t values('%s', printf('%%.9000c', '%s'));", name, name[len(name)-1:])
}

func (db DB) command(args ...string) *exec.Cmd {
	return exec.Command("sqlite3", append([]string{"-batch", "-init", os.DevNull, "-cmd", ".timeout 10000", db.Path}, args...)...)
}

// Try opens the database, runs the statements and closes it.
func (db DB) Try(sql string) (string, error) {
	output, err := db.command(sql).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s in %s: %w\n%.2000s", sql, db.Path, err, output)
	}
	return strings.TrimSpace(string(output)), err
}

// Run is Try, which must succeed.
func (db DB) Run(sql string) string {
	db.T.Helper()
	output, err := db.Try(sql)
	rig.Check(db.T, err)
	return output
}

// Rows runs integrity_check, and returns the sorted names of the rows. It reads a copy of the database
// and its logs, since opening the real one would fold those in. Nothing may be writing meanwhile.
func (db DB) Rows() []string {
	db.T.Helper()
	dir, err := os.MkdirTemp("", "rows")
	rig.Check(db.T, err)
	defer os.RemoveAll(dir)
	copied := DB{db.T, filepath.Join(dir, "copy")}
	for _, suffix := range []string{"", "-wal", "-journal"} {
		content, err := os.ReadFile(db.Path + suffix)
		if suffix == "" || !os.IsNotExist(err) {
			rig.Check(db.T, err)
			rig.Check(db.T, os.WriteFile(copied.Path+suffix, content, 0o600))
		}
	}
	output, err := copied.Try("pragma integrity_check; select name from t order by name;")
	lines := strings.Split(output, "\n")
	if err != nil || lines[0] != "ok" {
		db.T.Fatalf("%s is not sound: %.2000s", db.Path, output)
	}
	return lines[1:]
}

// Want wants the database to be sound, with just these rows: their names, sorted, with spaces between.
func (db DB) Want(rows string) {
	db.T.Helper()
	if got := strings.Join(db.Rows(), " "); got != rows {
		db.T.Fatalf("%s has the rows %q, want %q", db.Path, got, rows)
	}
}

// Sides returns the database, and then its conflict copies.
func (db DB) Sides() []DB {
	db.T.Helper()
	extension := filepath.Ext(db.Path)
	copies, err := filepath.Glob(strings.TrimSuffix(db.Path, extension) + ".conflict-*" + extension)
	rig.Check(db.T, err)
	sides := []DB{db}
	for _, path := range copies {
		sides = append(sides, DB{db.T, path})
	}
	return sides
}

// WantSides wants just these sides, in any order, each as for Want.
func (db DB) WantSides(want ...string) {
	db.T.Helper()
	var got []string
	for _, side := range db.Sides() {
		got = append(got, strings.Join(side.Rows(), " "))
	}
	wantSides(db.T, db.Path, got, want)
}

// Session is a program that keeps a database open. It is killed when the test ends.
type Session struct {
	db     DB
	cmd    *exec.Cmd
	input  io.WriteCloser
	output *os.File
	lines  *bufio.Scanner
}

// Open starts a session, and returns once that has the database open. It has run no query yet.
func (db DB) Open() *Session {
	db.T.Helper()
	s := &Session{db: db, cmd: db.command()}
	output, writer, err := os.Pipe()
	rig.Check(db.T, err)
	defer writer.Close()
	s.output, s.lines, s.cmd.Stdout, s.cmd.Stderr = output, bufio.NewScanner(output), writer, writer
	s.input, err = s.cmd.StdinPipe()
	rig.Check(db.T, err)
	rig.Check(db.T, s.cmd.Start())
	db.T.Cleanup(s.Kill)
	s.Run("")
	return s
}

// Try runs the statements, and returns what they print.
func (s *Session) Try(sql string) (string, error) {
	const end = "end of the answer"
	if _, err := fmt.Fprintf(s.input, "%s\n.print %s\n", sql, end); err != nil {
		return "", err
	}
	s.output.SetReadDeadline(time.Now().Add(rig.Patience)) // not every system's pipes have one
	var lines []string
	for s.lines.Scan() && s.lines.Text() != end {
		lines = append(lines, s.lines.Text())
	}
	output := strings.Join(lines, "\n")
	if s.lines.Text() != end || strings.Contains(strings.ToLower(output), "error") {
		return output, fmt.Errorf("%s in %s: %s (%v)", sql, s.db.Path, output, s.lines.Err())
	}
	return output, nil
}

// Run is Try, which must succeed.
func (s *Session) Run(sql string) *Session {
	s.db.T.Helper()
	_, err := s.Try(sql)
	rig.Check(s.db.T, err)
	return s
}

// Close lets the program end in order.
func (s *Session) Close() {
	s.input.Close()
	s.cmd.Wait() // it fails if a statement did, which Try has told
	s.output.Close()
}

// Kill does as kill -9 would, and waits.
func (s *Session) Kill() {
	s.cmd.Process.Kill()
	s.Close()
}
