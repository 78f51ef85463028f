// Package enrol turns directories into replicas.
package enrol

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"episync/fsreplica/internal/base/edges"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/control"
	"episync/fsreplica/internal/peers/node"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/roster"
	"episync/fsreplica/internal/storage/config"
	"episync/fsreplica/internal/storage/home"
	"episync/wire"
)

const (
	firstPort = 21300
	ports     = 200
)

// Options describe a new replica. Empty fields get their defaults.
type Options struct {
	Name     string
	Listen   string
	OnDemand bool
}

// draft is a replica in the making. Its key file, written last, makes it one.
type draft struct {
	edges  edges.Edges
	home   home.Home
	opts   Options
	member home.Member
	lock   *control.Lock
	made   []string // the directories that were not there, outermost first
}

// Check refuses what cannot become a replica, and changes nothing.
func Check(h home.Home, opts Options) error {
	dir := h.Folder()
	if opts.Name != "" && !item.Author(opts.Name).Valid() {
		return problem.New(problem.Usage, fmt.Sprintf("use up to %d letters, digits, - and _", item.MaxAuthorBytes), "%q cannot be a member's name", opts.Name)
	}
	if opts.Listen != "" {
		if err := roster.CheckListen(roster.Listen(opts.Listen)); err != nil {
			return err
		}
	}
	if info, err := os.Stat(dir); err == nil && !info.IsDir() || errors.Is(err, syscall.ENOTDIR) {
		return problem.New(problem.Usage, "name a directory, new or full", "%q is not a directory", dir)
	}
	if slices.ContainsFunc(strings.Split(filepath.ToSlash(dir), "/"), item.Reserved) {
		return problem.New(problem.Usage, "choose another directory", "%q is inside a replica's own directory", dir)
	}
	return checkSettings(h, opts)
}

// checkSettings refuses options that a config already there would overrule: it is never rewritten.
func checkSettings(h home.Home, opts Options) error {
	settings, err := config.Load(h.Config())
	if _, missing := os.Stat(h.Config()); err != nil || missing != nil {
		return err
	}
	hint := func(line string) string { return "set `" + line + "` in " + h.Config() + ", or leave the flag out" }
	switch {
	case opts.Listen != "" && roster.Listen(opts.Listen) != settings.Listen:
		return problem.New(problem.Usage, hint(fmt.Sprintf("listen = %q", opts.Listen)), "%q already has a config, which listens on %q", h.Folder(), settings.Listen)
	case opts.OnDemand && !settings.OnDemand:
		return problem.New(problem.Usage, hint("on_demand = true"), "%q already has a config, which stores every file", h.Folder())
	}
	return nil
}

// newDraft keeps the key of a join that was cut short, since the invitation may be spent on it.
func newDraft(h home.Home, opts Options, e edges.Edges) (*draft, error) {
	d := &draft{edges: e, home: h, opts: opts}
	member, err := h.Member()
	switch {
	case errors.Is(err, home.ErrNoKey):
		e.Fill(member.Seed[:])
	case err != nil:
		return nil, err
	case member.Admitted():
		return nil, problem.New(problem.Usage, "`episync status` there describes it", "%q is already a replica", h.Folder())
	}
	member.Name = item.Author(cmp.Or(opts.Name, hostName()))
	d.member = member
	return d, nil
}

func hostName() string {
	host, _ := os.Hostname()
	host, _, _ = strings.Cut(host, ".")
	name := strings.Map(func(r rune) rune {
		if item.Author(r).Valid() {
			return r
		}
		return '-'
	}, host)
	return cmp.Or(strings.Trim(name[:min(len(name), item.MaxAuthorBytes)], "-"), "replica")
}

// begin makes the directories and the config, and takes the lock.
func (d *draft) begin(ctx context.Context) (err error) {
	for dir := string(d.home); ; dir = filepath.Dir(dir) {
		if _, err := os.Lstat(dir); !errors.Is(err, fs.ErrNotExist) || dir == filepath.Dir(dir) {
			break
		}
		d.made = slices.Insert(d.made, 0, dir)
	}
	if err := os.MkdirAll(d.home.Folder(), 0o777); err != nil {
		return err
	}
	if err := os.Mkdir(string(d.home), 0o700); errors.Is(err, fs.ErrExist) {
		d.made = nil
	} else if err != nil {
		return err
	}
	d.lock, err = awaitLock(ctx, d.home)
	if member, _ := d.home.Member(); err == nil && member.Admitted() {
		d.made = nil
		return problem.New(problem.Usage, "`episync status` there describes it", "%q has just become a replica", d.home.Folder())
	}
	if err == nil {
		d.home.Hide()
	}
	if _, missing := os.Stat(d.home.Config()); err == nil && missing != nil {
		err = home.Write(d.home.Config(), config.Initial(cmp.Or(roster.Listen(d.opts.Listen), d.freePort()), d.opts.OnDemand), true)
	}
	return err
}

func awaitLock(ctx context.Context, h home.Home) (*control.Lock, error) {
	for {
		if lock, err := control.TryLock(string(h)); lock != nil || err != nil {
			return lock, err
		}
		if err := node.Pause(ctx); err != nil {
			return nil, err
		}
	}
}

// freePort starts at random, since the replicas that are not running have ports too. It tries
// loopback, which a port that is taken on every interface is taken on as well.
func (d *draft) freePort() string {
	if d.opts.Listen != "" {
		return ""
	}
	start, port := d.edges.Rand.IntN(ports), 0
	for i := range ports {
		port = firstPort + (start+i)%ports
		if listener, err := d.edges.Network.Listen(fmt.Sprint("127.0.0.1:", port), d.member.Identity()); err == nil {
			listener.Close()
			break
		}
	}
	return fmt.Sprint(":", port)
}

// finish makes the draft a member of folder.
func (d *draft) finish(folder wire.Key, joining bool) error {
	d.member.Folder = folder
	if err := local.NewCatalog(d.home, joining); err != nil {
		return err
	}
	if err := d.home.SetMember(d.member); err != nil {
		return err
	}
	warnOfPlace(d.home, d.edges.Notify)
	made := d.made
	d.made = nil
	for _, dir := range made {
		if err := home.SyncDir(filepath.Dir(dir)); err != nil && !errors.Is(err, fs.ErrPermission) {
			return err
		}
	}
	return nil
}

// end frees the lock, and removes the directories that were made in vain.
func (d *draft) end() {
	if d.lock != nil {
		d.lock.Release()
	}
	for _, dir := range slices.Backward(d.made) {
		if dir == string(d.home) {
			os.RemoveAll(dir)
		} else {
			os.Remove(dir)
		}
	}
}

// Init makes h the home of the first replica of a new folder.
func Init(ctx context.Context, h home.Home, opts Options, e edges.Edges) (home.Member, error) {
	if member, _ := h.Member(); !member.Admitted() {
		if err := Check(h, opts); err != nil {
			return home.Member{}, err
		}
	}
	d, err := newDraft(h, opts, e)
	if err != nil {
		return home.Member{}, err
	}
	defer d.end()
	if err := d.begin(ctx); err != nil {
		return home.Member{}, err
	}
	key, name := d.member.Identity().Key(), d.member.Name
	if err := d.list(roster.Admission(key, name, nil)); err != nil {
		return home.Member{}, err
	}
	err = d.finish(key, false)
	return d.member, err
}

// list starts the copy of the roster, in place of that of any folder that was here before.
func (d *draft) list(entries ...roster.Entry) error {
	return local.RosterCopy(d.home).Change(func(copied *roster.Entries) {
		*copied = roster.Entries{}
		for _, e := range entries {
			(*copied)[e.Path] = [][]byte{e.Value}
		}
	})
}

// Undo makes the replica in h a plain directory. The key goes first, so that a crash leaves no member.
func Undo(ctx context.Context, h home.Home) error {
	lock, err := awaitLock(ctx, h)
	if err != nil {
		return err
	}
	if err := cmp.Or(os.Remove(h.Path("key")), lock.Release()); err != nil {
		return err
	}
	return os.RemoveAll(string(h))
}
