package service

import (
	"fmt"
	"path"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Exit 2 is a wrong configuration or a folder that is not mounted yet. Both may mend, so serve is
// retried after any failure, without a limit.
const serveUnit = `[Unit]
Description=episync serve for %s
StartLimitIntervalSec=0

[Service]
ExecStart=%s
Restart=on-failure
RestartSec=30

[Install]
WantedBy=default.target
`

const syncUnit = `[Unit]
Description=episync sync for %s
StartLimitIntervalSec=0

[Service]
Type=oneshot
ExecStart=%s
SuccessExitStatus=3 4
`

const timerUnit = `[Unit]
Description=episync timer for %s

[Timer]
OnActiveSec=1s
OnUnitInactiveSec=%ds
AccuracySec=1s

[Install]
WantedBy=timers.target
`

func systemd(job Job, host Host) Plan {
	name := job.name()
	service, timer := name+".service", name+".timer"
	at := func(unit string) string { return path.Join(host.ConfigDir, "systemd", "user", unit) }
	ctl := func(args ...string) []string { return append([]string{"systemctl", "--user"}, args...) }
	plan := Plan{
		Name:   name,
		Log:    []string{"journalctl", "--user", "-u", service},
		reload: ctl("daemon-reload"),
		owned: []definition{
			{at(timer), [][]string{ctl("disable", "--now", timer)}},
			{at(service), [][]string{ctl("disable", "--now", service)}},
		},
	}
	folder, command, enabled := unitWord(job.Dir), execStart(job), service
	if job.Every > 0 {
		enabled = timer
		plan.Files = []File{
			{Path: at(service), Text: fmt.Sprintf(syncUnit, folder, command)},
			{Path: at(timer), Text: fmt.Sprintf(timerUnit, folder, job.seconds())},
		}
	} else {
		plan.Files = []File{{Path: at(service), Text: fmt.Sprintf(serveUnit, folder, command)}}
	}
	plan.start = [][]string{plan.reload, ctl("enable", "--now", enabled)}
	return plan
}

func execStart(job Job) string {
	words := append([]string{job.Program}, job.arguments()...)
	// systemd allows an argument characters that it refuses, or reads differently, in a program.
	if strings.ContainsAny(job.Program, `"'\$`) || strings.ContainsFunc(job.Program, unicode.IsControl) {
		words = append([]string{"/bin/sh", "-c", `exec "$0" "$@"`}, words...)
	}
	for i, word := range words {
		words[i] = unitWord(strings.ReplaceAll(word, "$", "$$"))
	}
	return strings.Join(words, " ")
}

// unitWord spells any bytes as one word of a unit file, free of specifiers.
func unitWord(word string) string {
	var b strings.Builder
	for rest := word; rest != ""; {
		r, size := utf8.DecodeRuneInString(rest)
		switch {
		case r == '%':
			b.WriteString("%%")
		case r == '"' || r == '\\':
			b.WriteString(`\` + string(r))
		case r == utf8.RuneError || !unicode.IsPrint(r):
			for _, c := range []byte(rest[:size]) {
				fmt.Fprintf(&b, `\x%02x`, c)
			}
		default:
			b.WriteRune(r)
		}
		rest = rest[size:]
	}
	if b.String() == word && !strings.ContainsAny(word, " ';$") {
		return word
	}
	return `"` + b.String() + `"`
}
