package group

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"episync/test/internal/rig"
)

const configPath = ".episync/config.toml"

func TestServeFollowsItsConfig(t *testing.T) {
	begin(t)
	a, b := pair(t)
	noAntiEntropy(a, b)
	daemon, original := a.Serve(), a.Read(configPath)
	b.Serve()
	spreads(a, "first", "x", b)

	// While the config is wrong nothing spreads, as it may have been meant to hide something.
	a.Write(configPath, "ignor = [\"*.log\"]\n"+original)
	a.Write("private.log", "x")
	daemon.Await(`"ignore"`)
	a.Write(configPath, "ignore = [\"*.log\"]\n"+original)
	spreads(a, "second", "x", b)
	a.Sync()
	b.WantGone("private.log")

	moved := rig.Address(t)
	a.Write(configPath, strings.ReplaceAll(original, a.Address, moved))
	daemon.Await("listening on " + moved)
	arrives("private.log", "x", b)
	b.Sync(moved)
}

func TestServeOutlastsAVanishedFolder(t *testing.T) {
	begin(t)
	a, b := pair(t)
	noAntiEntropy(a, b)
	daemon := a.Serve()
	b.Serve()
	spreads(a, "d/f", "x", b)
	rig.Check(t, os.Rename(a.Dir, a.Dir+".away"))
	rig.Check(t, os.Mkdir(a.Dir, 0o755))
	b.Write("meanwhile", "x")
	daemon.Await("serving resumes by itself")
	b.Want("d/f", "x")
	rig.Check(t, os.Remove(a.Dir))
	rig.Check(t, os.Rename(a.Dir+".away", a.Dir))
	arrives("meanwhile", "x", a)
	spreads(a, "d/g", "x", b)
	b.Want("d/f", "x")
}

func TestServeRebuildsADamagedCatalog(t *testing.T) {
	begin(t)
	for name, damage := range map[string]func(catalog *os.File) error{
		"cut short": func(catalog *os.File) error { return catalog.Truncate(8192) },
		"emptied":   func(catalog *os.File) error { return catalog.Truncate(0) },
		"zeroed": func(catalog *os.File) error {
			info, err := catalog.Stat()
			if err == nil {
				_, err = catalog.WriteAt(make([]byte, info.Size()), 0)
			}
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a, b := pair(t)
			noAntiEntropy(a, b)
			daemon := a.Serve()
			b.Serve()
			spreads(a, "d/f", "x", b)
			a.Run("wait")
			catalog, err := os.OpenFile(a.Path(".episync/catalog.db"), os.O_RDWR, 0)
			rig.Check(t, err)
			defer catalog.Close()
			rig.Check(t, damage(catalog))
			a.Write("g", "from ann")
			daemon.Await("is being rebuilt")
			spreads(b, "h", "from bob", a)
			arrives("g", "from ann", b)
			b.Want("d/f", "x")
			rig.Same(a, b)
		})
	}
}

func TestServeStopsAmidCommands(t *testing.T) {
	begin(t)
	a := rig.New(t, "ann").Init()
	for i := range 300 {
		a.Write(fmt.Sprint("d", i%10, "/", i), "x")
	}
	for range 4 {
		daemon := a.Serve()
		var runs []*rig.Process
		for range 8 {
			runs = append(runs, a.Start("verify", "-q"))
		}
		runs[0].Wait()
		stopsCleanly(t, daemon)
		for _, run := range runs {
			wantSilence(t, 0, run.Wait())
		}
	}
}

func TestLimitedDownloadHoldsUpNoSmallFile(t *testing.T) {
	begin(t)
	a, b, c := trio(t)
	original, big := b.Read(configPath), noise(1, 40<<20)
	b.Configure(`bandwidth = "100kB"`)
	noAntiEntropy(a, b, c)
	a.Serve()
	b.Serve()
	c.Serve()
	spreads(a, "big", big, c)
	spreads(a, "small", "from ann", b, c)
	spreads(c, "other", "from cat", a, b)
	spreads(b, "back", "from bob", a, c)
	b.WantGone("big") // it would take seven minutes
	b.Write(configPath, original)
	arrives("big", big, b)
}

func TestMissingContentIsSoughtFromOtherPeers(t *testing.T) {
	begin(t)
	a, b, c := trio(t)
	b.Configure("on_demand = true")
	noAntiEntropy(c)
	a.Serve("--passive")
	b.Sync("ann")
	daemon := c.Serve()
	daemon.Await("connected to ann")
	spreads(c, "first", "x", a)
	c.Run("wait", "--copies", "1")
	// ann tells nobody, and bob passes on only the news.
	a.Write("f", "x")
	b.Sync("ann")
	b.Try("sync", "cat")
	arrives("f", "x", c)
}
