package released

import (
	"strings"
	"testing"
)

func TestUpgradeOfAStickWarnsOnce(t *testing.T) {
	begin(t)
	const warning = "must upgrade"
	ann := fill(old(t, "ann"), files{"f": "f"}).Init()
	stick := old(t, "stick").Join(ann.Dir)
	if result := upgrade(ann).Run("status"); strings.Contains(result.Stderr, warning) {
		t.Fatalf("a replica that stays on its machine gave a warning: %v", result)
	}
	if result := ann.Run("sync", "-q"); strings.Count(result.Stderr, warning) != 1 || !strings.Contains(result.Stderr, stick.Dir) {
		t.Fatalf("want one warning that names the stick: %v", result)
	}
	if result := ann.Run("sync"); strings.Contains(result.Stderr, warning) {
		t.Fatalf("the warning came again: %v", result)
	}
	stick.Exits(1, "status").Says("upgrade episync")
	upgrade(stick).Run("verify")
}
