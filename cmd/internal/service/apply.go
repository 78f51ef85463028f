package service

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"unicode/utf16"
)

// ThisHost describes the user who runs this process.
func ThisHost() (Host, error) {
	home, err := os.UserHomeDir()
	if err != nil {
		return Host{}, err
	}
	config, err := os.UserConfigDir()
	if err != nil {
		return Host{}, err
	}
	host := Host{OS: runtime.GOOS, Home: home, ConfigDir: config, User: strconv.Itoa(os.Getuid())}
	if host.OS == "windows" {
		current, err := user.Current()
		if err != nil {
			return Host{}, err
		}
		host.User = current.Username
	}
	return host, nil
}

// Install replaces any service of the folder with this one, and starts it. If that fails, it
// leaves none.
func (p Plan) Install(ctx context.Context) error {
	if _, _, err := p.Remove(ctx); err != nil {
		return err
	}
	err := p.install(ctx)
	if err != nil {
		_, _, undo := p.Remove(context.WithoutCancel(ctx))
		err = errors.Join(err, undo)
	}
	return err
}

func (p Plan) install(ctx context.Context) error {
	for _, f := range p.Files {
		if err := os.MkdirAll(filepath.Dir(f.Path), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(f.Path, f.bytes(), 0o644); err != nil {
			return err
		}
	}
	for _, command := range p.start {
		if err := run(ctx, command); err != nil {
			return err
		}
	}
	return nil
}

// Remove stops the folder's service and deletes its files, which it lists. A manager that will
// not stop it may never have started it, so that is only a complaint, and the files go anyway.
func (p Plan) Remove(ctx context.Context) (removed []string, complaints []error, err error) {
	ask := func(command []string) {
		if err := run(ctx, command); err != nil {
			complaints = append(complaints, err)
		}
	}
	for _, d := range p.owned {
		if _, err := os.Lstat(d.path); err != nil {
			continue
		}
		for _, command := range d.stop {
			ask(command)
		}
		if err := os.Remove(d.path); err != nil {
			return removed, complaints, err
		}
		removed = append(removed, d.path)
	}
	if removed != nil && p.reload != nil {
		ask(p.reload)
	}
	return removed, complaints, nil
}

func (f File) bytes() []byte {
	if !f.Wide {
		return []byte(f.Text)
	}
	var wide []byte
	for _, unit := range utf16.Encode([]rune("\uFEFF" + f.Text)) {
		wide = binary.LittleEndian.AppendUint16(wide, unit)
	}
	return wide
}

func run(ctx context.Context, command []string) error {
	output, err := exec.CommandContext(ctx, command[0], command[1:]...).CombinedOutput()
	if err == nil {
		return nil
	}
	if said := bytes.Join(bytes.Fields(output), []byte(" ")); len(said) > 0 {
		err = errors.New(string(said))
	}
	return fmt.Errorf("%s: %w", strings.Join(command, " "), err)
}
