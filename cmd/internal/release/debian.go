package main

import (
	"crypto/md5"
	"fmt"
	"strings"
	"time"
)

const control = `Package: episync
Version: %s
Architecture: %s
Maintainer: %s
Installed-Size: %d
Section: net
Priority: optional
Description: keep a folder the same on several machines, peer to peer
 episync syncs a folder over QUIC, with no server: by hand, from cron, or as
 a daemon that watches for changes. Concurrent edits are both kept, and a
 deleted file does not come back, however long a machine was away.
`

// debianPackage returns a package in the format of deb(5). Go and Debian spell amd64 and arm64 alike.
func (r release) debianPackage(p platform, c contents) (file, error) {
	files := []file{{"usr/bin/episync", c.binary, true}}
	files = append(files, under("usr/share/doc/episync", c.documents...)...)
	for _, page := range c.manual {
		data, err := gzipped(page.data)
		if err != nil {
			return file{}, err
		}
		files = append(files, file{name: "usr/share/man/man1/" + page.name + ".gz", data: data})
	}
	for _, script := range c.completions {
		if script.installed != "" {
			files = append(files, file{name: script.installed, data: script.data})
		}
	}

	var sums []byte
	var kibibytes int
	for _, f := range files {
		sums = fmt.Appendf(sums, "%x  %s\n", md5.Sum(f.data), f.name)
		kibibytes += (len(f.data) + 1023) / 1024
	}
	// For dpkg, it is a tilde that sorts a pre-release before its release.
	version := strings.Replace(r.version, "-", "~", 1)
	head, err := tarball("./", []file{
		{name: "control", data: fmt.Appendf(nil, control, version, p.arch, r.maintainer, kibibytes)},
		{name: "md5sums", data: sums},
	}, c.date)
	if err != nil {
		return file{}, err
	}
	body, err := tarball("./", files, c.date)
	return file{
		name: fmt.Sprintf("episync_%s_%s.deb", version, p.arch),
		data: arArchive(c.date,
			file{name: "debian-binary", data: []byte("2.0\n")},
			file{name: "control.tar.gz", data: head},
			file{name: "data.tar.gz", data: body}),
	}, err
}

func arArchive(date time.Time, members ...file) []byte {
	out := []byte("!<arch>\n")
	for _, m := range members {
		out = fmt.Appendf(out, "%-16s%-12d%-6d%-6d%-8s%-10d`\n", m.name, date.Unix(), 0, 0, "100644", len(m.data))
		out = append(out, m.data...)
		if len(out)%2 == 1 {
			out = append(out, '\n')
		}
	}
	return out
}
