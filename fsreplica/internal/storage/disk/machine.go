package disk

import (
	"crypto/sha256"
	"encoding/hex"
	"os"
	"sync"
)

// MachineID names this machine, the same way at every start. It is a hash of
// the system's own identifier, which is meant to stay private, or failing
// that of the host name.
func MachineID() string { return machineID() }

var machineID = sync.OnceValue(func() string {
	id := systemID()
	if id == "" {
		id, _ = os.Hostname()
	}
	sum := sha256.Sum256([]byte("episync machine " + id))
	return hex.EncodeToString(sum[:16])
})
