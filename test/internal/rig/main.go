package rig

import (
	"os"
	"testing"
)

// MainThen is [Main] for a package that has something of its own to remove after the tests.
func MainThen(m *testing.M, tidy func()) {
	code := m.Run()
	tidy()
	os.RemoveAll(binaryDir)
	os.Exit(code)
}
