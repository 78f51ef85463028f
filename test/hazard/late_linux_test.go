package hazard

import (
	"os"
	"testing"

	"episync/test/internal/rig"
)

const nobody = 65534

// holdOpenUnnoticed is holdOpen for a file on which episync can take no lease, since it belongs to
// another user. A sync then replaces the file, and the program writes to the one in history.
func holdOpenUnnoticed(r *rig.Replica, name string) *os.File {
	r.T.Helper()
	if rig.Need(r.T, "setpriv"); os.Getuid() != 0 {
		r.T.Skip("needs root, to give a file away")
	}
	r.Prefix = []string{"setpriv", "--bounding-set=-lease", "--inh-caps=-lease"}
	rig.Check(r.T, os.Chown(r.Path(name), nobody, nobody))
	return holdOpen(r, name)
}

// A program writes on to a file that history has taken, after its equal was stored.
func TestLateWriteSparesTheStoredEqual(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"f": "same", "log": "same"})
	file := holdOpenUnnoticed(b, "log")
	for _, name := range []string{"f", "log"} {
		a.Remove(name)
		settle(b, a)
	}
	rig.Check(t, file.Truncate(0))
	appendTo(t, file, "later")
	b.Run("restore", "f")
	b.Want("f", "same")
	b.Run("history", "log").Says("5 B")
}

func TestWriteToAFileThatIsInHistory(t *testing.T) {
	cases(t, map[string][]string{"alone": {"theirs"}, "with an equal in the store": {"between", "old", "theirs"}}, func(t *testing.T, edits []string) {
		a, b := pair(t, files{"f": "old"})
		var file *os.File
		for _, text := range edits {
			if text == "theirs" {
				file = holdOpenUnnoticed(b, "f")
			}
			a.Write("f", text)
			settle(b, a)
		}
		appendTo(t, file, " and more")
		b.Run("restore", "f")
		b.Want("f", "old and more")
	})
}

func TestWriteToAFileInHistoryOutlastsItsEquals(t *testing.T) {
	cases(t, map[string]bool{"restored before": true, "displaced after": false}, func(t *testing.T, restore bool) {
		a, b := pair(t, files{"log": "same", "equal": "same"})
		file := holdOpenUnnoticed(b, "log")
		a.Write("log", "theirs")
		settle(b, a)
		if restore {
			b.Run("restore", "log")
		}
		appendTo(t, file, " and more")
		a.Remove("equal")
		settle(b, a)
		b.Run("history", "log").Says("13 B")
	})
}

func TestFileInHistoryIsWrittenPastAnEqual(t *testing.T) {
	t.Parallel()
	a, b := pair(t, files{"log": "one", "other": "one two"})
	file := holdOpenUnnoticed(b, "log")
	a.Remove("log", "other")
	settle(b, a)
	for _, more := range []string{" two", " three"} {
		appendTo(t, file, more)
		b.Run("history", "log")
	}
	b.Run("history", "log").Says("13 B")
}

func TestLateWritesToEqualFiles(t *testing.T) {
	cases(t, map[string]bool{"replaced": false, "deleted": true}, func(t *testing.T, deleted bool) {
		a, b := pair(t, equalLogs())
		var logs []*os.File
		for _, name := range fourLogs {
			logs = append(logs, holdOpenUnnoticed(b, name))
			if a.Remove(name); !deleted {
				a.Write(name, "theirs")
			}
			settle(b, a)
		}
		for i, log := range logs {
			appendTo(t, log, " and "+fourLogs[i])
		}
		for _, name := range fourLogs {
			restoreFromHistory(b, name, "same and "+name)
		}
	})
}
