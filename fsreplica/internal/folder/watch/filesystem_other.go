//go:build !linux && !darwin && !windows

package watch

func checkFilesystem(string) error { return nil }
