// Package service runs episync in the background, under the user's own service manager.
// [Render] decides what that takes and touches nothing; a [Plan] carries it out.
package service

import (
	"crypto/sha256"
	"fmt"
	"regexp"
	"strings"
	"time"
)

const maxLabelBytes = 32

// Job is what to run.
type Job struct {
	Program string        // the absolute path of episync
	Dir     string        // the absolute path of the folder
	Every   time.Duration // between syncs, in whole seconds; zero runs serve instead
}

// Host is whom to run it for.
type Host struct {
	OS        string // as runtime.GOOS
	Home      string
	ConfigDir string
	User      string // the numeric id, or DOMAIN\name on Windows
}

// File is a definition that the service manager reads.
type File struct {
	Path string
	Text string
	Wide bool // saved as UTF-16
}

// Plan is how to install and remove the service of one folder.
type Plan struct {
	Name  string
	Files []File
	Log   []string // a command that shows how the service is doing

	start [][]string
	// owned has every file that a job for this folder may have left, whatever its schedule, in
	// the order in which to stop them.
	owned  []definition
	reload []string
}

type definition struct {
	path string
	stop [][]string
}

// Render returns the plan for job on host.
func Render(job Job, host Host) (Plan, error) {
	switch host.OS {
	case "linux":
		return systemd(job, host), nil
	case "darwin":
		return launchd(job, host)
	case "windows":
		return scheduledTask(job, host)
	}
	return Plan{}, fmt.Errorf("no service manager is known for %s", host.OS)
}

var unsafeInName = regexp.MustCompile(`[^A-Za-z0-9_]+`)

// name depends on the folder's path alone, so that it can be found again after the folder is gone.
func (j Job) name() string {
	label := unsafeInName.ReplaceAllString(j.Dir[strings.LastIndexAny(j.Dir, `/\`)+1:], "-")
	label = strings.Trim(label[:min(len(label), maxLabelBytes)], "-")
	if label == "" {
		label = "folder"
	}
	sum := sha256.Sum256([]byte(j.Dir))
	return fmt.Sprintf("episync-%s-%x", label, sum[:4])
}

func (j Job) arguments() []string {
	if j.Every > 0 {
		return []string{"-C", j.Dir, "sync", "-q"}
	}
	return []string{"-C", j.Dir, "serve"}
}

func (j Job) seconds() int64 { return int64(j.Every / time.Second) }
