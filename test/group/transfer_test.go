package group

import (
	"crypto/rand"
	"strings"
	"testing"

	"episync/test/internal/rig"
)

func TestStatusFollowsATransfer(t *testing.T) {
	begin(t)
	a, b := pair(t)
	a.Configure(`bandwidth = "500k"`)
	a.Serve()
	b.Serve()
	content := make([]byte, 2<<20)
	rand.Read(content)
	a.Write("film", string(content))
	for r, way := range map[*rig.Replica]string{a: "to " + b.Name, b: "from " + a.Name} {
		var shown string
		rig.Eventually(t, r.Name+" to show the transfer", func() bool {
			shown = r.Run("status").String()
			return strings.Contains(shown, "% of 2.1 MB") && strings.Contains(shown, way)
		})
		if r == a && strings.Contains(shown, "up to date") || strings.Contains(shown, "next sync") {
			t.Errorf("that is not true:\n%s", shown)
		}
	}
	rig.Eventually(t, "the sender to hear that it is stored", func() bool { return strings.Contains(a.Run("status").String(), "up to date") })
	b.Want("film", string(content))
}

func TestCommandSaysThatItWaits(t *testing.T) {
	begin(t)
	a, b := pair(t)
	a.Configure(`bandwidth = "100k"`)
	content := make([]byte, 8<<20)
	rand.Read(content)
	a.Write("film", string(content))
	slow := a.Start("sync", "-v", b.Dir)
	slow.Await("film")
	waiting := a.Start("status")
	waiting.Await("waiting for another episync command")
	slow.Stop()
	waiting.Wait().Says("Member")
}
