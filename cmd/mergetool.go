package cmd

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

// mergeRoles are the files that a merge program gets, in the order in which they are appended.
var mergeRoles = []string{"base", "ours", "theirs", "result"}

// unsaved is the result's time until the program writes it, even with the same bytes.
var unsaved = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

// mergeWithTool holds nothing while the program runs. Resolve checks that its inputs are still
// the versions in conflict.
func (a *app) mergeWithTool(ctx context.Context, r *fsreplica.Replica, path, tool string) error {
	command, err := terminal.Split(tool)
	if err != nil {
		return usage("write it like --tool 'meld {ours} {base} {theirs} -o {result}'", "--tool: %v", err)
	}
	inputs, err := r.MergeInputs(ctx, path)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "episync-merge-")
	if err != nil {
		return err
	}
	// Editors go by the extension.
	file := func(role string) string { return filepath.Join(dir, role+filepath.Ext(path)) }
	if err = writeMergeInputs(inputs, file); err == nil {
		err = a.runTool(ctx, toolArguments(command, file))
	}
	info, missing := os.Stat(file("result"))
	saved := missing == nil && !info.ModTime().Equal(unsaved)
	switch {
	case err != nil:
	case saved:
		err = r.Resolve(ctx, fsreplica.ResolveOptions{Path: path, Merged: file("result"), Inputs: inputs.IDs})
	default:
		err = failed("have it write to {result}; the conflict is as it was", "%s saved no result", command[0])
	}
	if err != nil && saved {
		a.warn("what "+command[0]+" saved is kept in "+file("result"), "")
		return err
	}
	os.RemoveAll(dir)
	return err
}

func writeMergeInputs(inputs fsreplica.MergeInputs, file func(role string) string) error {
	for i, content := range [][]byte{inputs.Base, inputs.Ours, inputs.Theirs, inputs.Ours} {
		if err := os.WriteFile(file(mergeRoles[i]), content, 0o600); err != nil {
			return err
		}
	}
	return os.Chtimes(file("result"), unsaved, unsaved)
}

func toolArguments(command []string, file func(role string) string) []string {
	named := func(role string) bool {
		return slices.ContainsFunc(command, func(word string) bool { return strings.Contains(word, "{"+role+"}") })
	}
	var pairs, appended []string
	for _, role := range mergeRoles {
		pairs = append(pairs, "{"+role+"}", file(role))
		if !slices.ContainsFunc(mergeRoles, named) || role == "result" && !named(role) {
			appended = append(appended, file(role))
		}
	}
	return append(list(command, strings.NewReplacer(pairs...).Replace), appended...)
}

func (a *app) runTool(ctx context.Context, command []string) error {
	tool := exec.CommandContext(ctx, command[0], command[1:]...)
	tool.Dir, tool.Stdin, tool.Stdout, tool.Stderr = a.base, os.Stdin, os.Stdout, os.Stderr
	if a.json {
		tool.Stdout = os.Stderr
	}
	a.Close()
	if err := tool.Start(); err != nil {
		return usage("check that the program is installed and on the PATH", "--tool: %v", err)
	}
	if err := tool.Wait(); err != nil {
		return failed("the conflict is as it was; try again, or choose a version with --keep", "%s: %v", command[0], err)
	}
	return nil
}
