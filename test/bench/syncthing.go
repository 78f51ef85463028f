//go:build linux

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"
)

// syncthingTool has default folder settings, and every contact with the outside turned off.
// Its API is on a Unix socket, so that steering it puts no bytes on the wire.
type syncthingTool struct {
	sides
	ids     map[*side]string
	resumed bool
}

const apiKey = "bench"

func (t *syncthingTool) pair(ctx context.Context) error {
	t.ids = map[*side]string{}
	for _, s := range t.both() {
		if err := t.launch(ctx, s); err != nil {
			return err
		}
	}
	// Only a dials, and only once both sides are ready: a failed attempt is not repeated for a minute.
	for _, s := range []sides{{t.b, t.a}, {t.a, t.b}} {
		device := fmt.Sprintf(`{"deviceID": %q, "paused": %t}`, t.ids[s.b], s.a == t.a)
		if _, err := ask(ctx, s.a, "POST", "config/devices", device); err != nil {
			return err
		}
		// The source stays paused, so that its first scan is timed.
		folder := fmt.Sprintf(`{"id": "bench", "path": %q, "paused": %t, "devices": [{"deviceID": %q}]}`, s.a.folder, s.a == t.a, t.ids[s.b])
		if _, err := ask(ctx, s.a, "POST", "config/folders", folder); err != nil {
			return err
		}
	}
	dial := fmt.Sprintf(`{"paused": false, "addresses": ["tcp://%s"]}`, t.b.address)
	if _, err := ask(ctx, t.a, "PATCH", "config/devices/"+t.ids[t.b], dial); err != nil {
		return err
	}
	return waitFor(ctx, 100*time.Millisecond, func() (bool, error) {
		r, err := ask(ctx, t.a, "GET", "system/connections", "")
		return r.Connections[t.ids[t.b]].Connected, err
	})
}

func (t *syncthingTool) launch(ctx context.Context, s *side) error {
	generate := []string{"generate", "--home=" + s.home, "--no-port-probing"}
	if strings.HasPrefix(versionOf("syncthing", "--version"), "1.") {
		generate = append(generate[:2], "--skip-port-probing", "--no-default-folder")
	}
	if err := s.call(ctx, "syncthing", generate...); err != nil {
		return err
	}
	path := filepath.Join(s.home, "config.xml")
	config, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	for name, value := range map[string]string{
		"listenAddress": "tcp://" + s.address.String(), "globalAnnounceEnabled": "false", "localAnnounceEnabled": "false",
		"relaysEnabled": "false", "natEnabled": "false", "stunKeepaliveStartS": "0", "urAccepted": "-1",
		"crashReportingEnabled": "false", "autoUpgradeIntervalH": "0", "startBrowser": "false",
	} {
		element := regexp.MustCompile("<" + name + ">[^<]*<")
		if !element.Match(config) {
			return fmt.Errorf("%s has no <%s> to set", path, name)
		}
		config = element.ReplaceAllLiteral(config, []byte("<"+name+">"+value+"<"))
	}
	if err := os.WriteFile(path, config, 0o600); err != nil {
		return err
	}
	err = s.serve(ctx, "tcp", "syncthing", "serve", "--home="+s.home, "--no-browser", "--no-restart", "--no-upgrade",
		"--gui-address=unix://"+apiSocket(s), "--gui-apikey="+apiKey)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	return waitFor(ctx, 50*time.Millisecond, func() (bool, error) {
		r, err := ask(ctx, s, "GET", "system/status", "")
		t.ids[s] = r.MyID
		return err == nil, nil
	})
}

func (t *syncthingTool) sync(ctx context.Context, arrived func() bool) (err error) {
	if t.resumed {
		_, err = ask(ctx, t.a, "POST", "db/scan?folder=bench", "")
	} else {
		_, err = ask(ctx, t.a, "PATCH", "config/folders/bench", `{"paused": false}`)
		t.resumed = true
	}
	if err != nil {
		return err
	}
	return waitFor(ctx, 10*time.Millisecond, func() (bool, error) { return arrived(), nil })
}

func (t *syncthingTool) settle(ctx context.Context) error {
	return waitFor(ctx, 500*time.Millisecond, func() (bool, error) {
		for _, s := range t.both() {
			if r, err := ask(ctx, s, "GET", "db/status?folder=bench", ""); err != nil || r.State != "idle" || r.NeedTotalItems > 0 {
				return false, err
			}
		}
		r, err := ask(ctx, t.a, "GET", "db/completion?folder=bench&device="+t.ids[t.b], "")
		return r.NeedItems+r.NeedDeletes == 0, err
	})
}

// answer has the fields that we read from any of the API's replies.
type answer struct {
	MyID, State                            string
	NeedTotalItems, NeedItems, NeedDeletes int
	Connections                            map[string]struct{ Connected bool }
}

func apiSocket(s *side) string { return s.folder + ".sock" }

func ask(ctx context.Context, s *side, method, path, body string) (a answer, _ error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://localhost/rest/"+path, strings.NewReader(body))
	if err != nil {
		return a, err
	}
	request.Header.Set("X-API-Key", apiKey)
	transport := &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(context.Context, string, string) (net.Conn, error) { return net.Dial("unix", apiSocket(s)) },
	}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return a, fmt.Errorf("%s %s: %w", method, path, err)
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return a, fmt.Errorf("%s %s: %s: %s", method, path, response.Status, text)
	}
	if err == nil && len(text) > 0 {
		err = json.Unmarshal(text, &a)
	}
	return a, err
}
