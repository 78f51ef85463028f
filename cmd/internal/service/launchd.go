package service

import (
	"fmt"
	"path"
	"strings"
)

const agentList = `<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE plist PUBLIC "-//Apple//DTD PLIST 1.0//EN" "http://www.apple.com/DTDs/PropertyList-1.0.dtd">
<plist version="1.0">
<dict>
  <key>Label</key><string>%s</string>
  <key>ProgramArguments</key>
  <array>
%s  </array>
  <key>RunAtLoad</key><true/>
  %s
  <key>StandardOutPath</key><string>%[4]s</string>
  <key>StandardErrorPath</key><string>%[4]s</string>
</dict>
</plist>
`

const agentKeepAlive = `<key>KeepAlive</key><dict><key>SuccessfulExit</key><false/></dict>
  <key>ThrottleInterval</key><integer>30</integer>`

func launchd(job Job, host Host) (Plan, error) {
	if err := fitXML(job.Program, job.Dir, host.Home); err != nil {
		return Plan{}, err
	}
	name := job.name()
	list := path.Join(host.Home, "Library", "LaunchAgents", name+".plist")
	log := path.Join(host.Home, "Library", "Logs", name+".log")
	var arguments strings.Builder
	for _, word := range append([]string{job.Program}, job.arguments()...) {
		fmt.Fprintf(&arguments, "    <string>%s</string>\n", xmlText(word))
	}
	// With an interval and no KeepAlive, launchd takes no exit code for a failure.
	schedule := agentKeepAlive
	if job.Every > 0 {
		schedule = fmt.Sprintf("<key>StartInterval</key><integer>%d</integer>", job.seconds())
	}
	domain := "gui/" + host.User
	return Plan{
		Name:  name,
		Files: []File{{Path: list, Text: fmt.Sprintf(agentList, name, &arguments, schedule, xmlText(log))}},
		Log:   []string{"tail", log},
		start: [][]string{{"launchctl", "bootstrap", domain, list}},
		// Unlike bootout, unload waits for the job to end, so that it can be loaded again at once.
		owned: []definition{{list, [][]string{{"launchctl", "unload", list}}}},
	}, nil
}
