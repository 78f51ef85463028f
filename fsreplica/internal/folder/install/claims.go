package install

import (
	"sync"

	"episync/fsreplica/internal/rules/item"
)

// claims keeps two batches from fetching the same content at once.
type claims struct {
	mu   sync.Mutex
	held map[item.Hash]*claim
}

// claim is one batch's hold on its contents.
type claim struct {
	hashes   []item.Hash
	released chan struct{}
}

// take adds hash to mine, or returns the other claim that has it.
func (c *claims) take(mine *claim, hash item.Hash) (other *claim) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch holder := c.held[hash]; holder {
	case mine:
	case nil:
		if c.held == nil {
			c.held = map[item.Hash]*claim{}
		}
		c.held[hash], mine.hashes = mine, append(mine.hashes, hash)
	default:
		return holder
	}
	return nil
}

func (c *claims) release(mine *claim) {
	if mine == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, hash := range mine.hashes {
		delete(c.held, hash)
	}
	close(mine.released)
}

// idle runs work if nothing is claimed, and keeps it so meanwhile.
func (c *claims) idle(work func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.held) == 0 {
		work()
	}
}
