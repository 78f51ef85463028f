package service

import (
	"fmt"
	"strings"
	"time"
)

// The Task Scheduler's bounds on a repetition.
const (
	minTaskInterval = time.Minute
	maxTaskInterval = 31 * 24 * time.Hour
)

// The defaults would stop the task on battery power, and after three days.
const taskDefinition = `<?xml version="1.0" encoding="UTF-16"?>
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <Triggers>
    %s
  </Triggers>
  <Principals>
    <Principal id="User">
      <UserId>%s</UserId>
      <LogonType>InteractiveToken</LogonType>
      <RunLevel>LeastPrivilege</RunLevel>
    </Principal>
  </Principals>
  <Settings>
    <MultipleInstancesPolicy>IgnoreNew</MultipleInstancesPolicy>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <StartWhenAvailable>true</StartWhenAvailable>
    <ExecutionTimeLimit>PT0S</ExecutionTimeLimit>%s
  </Settings>
  <Actions Context="User">
    <Exec>
      <Command>%s</Command>
      <Arguments>%s</Arguments>
    </Exec>
  </Actions>
</Task>
`

const (
	logonTrigger = `<LogonTrigger><UserId>%s</UserId></LogonTrigger>`
	timeTrigger  = `<TimeTrigger><Repetition><Interval>PT%dS</Interval></Repetition><StartBoundary>2000-01-01T00:00:00</StartBoundary></TimeTrigger>`
	taskRestart  = "\n    <RestartOnFailure><Interval>PT1M</Interval><Count>255</Count></RestartOnFailure>"
)

func scheduledTask(job Job, host Host) (Plan, error) {
	if err := fitXML(job.Program, job.Dir); err != nil {
		return Plan{}, err
	}
	for _, p := range []string{job.Program, job.Dir} {
		if strings.Count(p, "%") > 1 {
			return Plan{}, fmt.Errorf("the Task Scheduler would read part of %q as a variable, since it has two percent signs", p)
		}
	}
	trigger, restart := fmt.Sprintf(logonTrigger, xmlText(host.User)), taskRestart
	if job.Every > 0 {
		if job.Every < minTaskInterval || job.Every > maxTaskInterval {
			return Plan{}, fmt.Errorf("the Task Scheduler repeats every 1m to 31d, not every %v", job.Every)
		}
		trigger, restart = fmt.Sprintf(timeTrigger, job.seconds()), ""
	}
	words := job.arguments()
	for i, word := range words {
		words[i] = windowsWord(word)
	}
	name := job.name()
	file := host.ConfigDir + `\episync\` + name + ".xml"
	text := fmt.Sprintf(taskDefinition, trigger, xmlText(host.User), restart,
		xmlText(windowsWord(job.Program)), xmlText(strings.Join(words, " ")))
	tasks := func(verb string, args ...string) []string {
		return append([]string{"schtasks", verb, "/TN", name}, args...)
	}
	return Plan{
		Name:  name,
		Files: []File{{Path: file, Text: text, Wide: true}},
		Log:   tasks("/Query", "/V", "/FO", "LIST"),
		start: [][]string{tasks("/Create", "/XML", file, "/F"), tasks("/Run")},
		owned: []definition{{file, [][]string{tasks("/End"), tasks("/Delete", "/F")}}},
	}, nil
}

// windowsWord quotes a path for a command line. A Windows path holds no quote, so only the
// backslashes before the closing one need doubling.
func windowsWord(word string) string {
	if !strings.ContainsAny(word, " \t") {
		return word
	}
	return `"` + word + word[len(strings.TrimRight(word, `\`)):] + `"`
}
