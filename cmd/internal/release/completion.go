package main

import (
	"bytes"
	"errors"

	"episync/cmd"
)

type completion struct {
	file
	installed string // where Debian's shell looks for it, if Debian has that shell
}

func completionScripts() ([]completion, error) {
	var bash, zsh, fish, powershell bytes.Buffer
	root := cmd.Root()
	err := errors.Join(
		root.GenBashCompletionV2(&bash, true), root.GenZshCompletion(&zsh),
		root.GenFishCompletion(&fish, true), root.GenPowerShellCompletionWithDesc(&powershell))
	return []completion{
		{file{name: "episync.bash", data: bash.Bytes()}, "usr/share/bash-completion/completions/episync"},
		{file{name: "_episync", data: zsh.Bytes()}, "usr/share/zsh/vendor-completions/_episync"},
		{file{name: "episync.fish", data: fish.Bytes()}, "usr/share/fish/vendor_completions.d/episync.fish"},
		{file{name: "episync.ps1", data: powershell.Bytes()}, ""},
	}, err
}
