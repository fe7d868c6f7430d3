//go:build wasip1

package component

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"time"

	"example.com/acme-go/sdk/credbay"
)

// probe is added to the Go template. Its action `probe` reports what each part of the contract gives.
type probe struct{ credbay.Plugin }

func init() { plugin = probe{plugin} }

func (p probe) Describe() credbay.Description {
	description := p.Plugin.Describe()
	description.Access = append(description.Access, credbay.Variable{Fixed: "GRANTED"}, credbay.Data{})
	for kind, value := range []any{"a", nil, true, 7, time.Minute, []string{"b"}, map[string]string{"c": "d"}} {
		name := fmt.Sprint("kind", kind)
		description.Settings = append(description.Settings,
			credbay.Parameter{Name: name, Label: name, Help: name, Kind: credbay.Kind(kind), Default: value})
	}
	return description
}

func (p probe) Get(call *credbay.Call, keys []string) ([]credbay.Entry, error) {
	if len(keys) == 1 && keys[0] == "probe:expired" {
		return []credbay.Entry{{Key: keys[0], Value: "old", ExpiresAt: time.Now().Add(-time.Hour)}}, nil
	}
	return p.Plugin.Get(call, keys)
}

func (p probe) ListActions(call *credbay.Call) []credbay.Action {
	part := credbay.Parameter{Name: "part", Label: "Part", Help: "What to try.", Required: true}
	return append(p.Plugin.ListActions(call), credbay.Action{Name: "probe", Help: "Tries a part", Parameters: []credbay.Parameter{part}})
}

func (p probe) RunAction(call *credbay.Call, name string, arguments credbay.Values) (string, error) {
	address := call.Settings.Text("address")
	switch part, detail, _ := strings.Cut(arguments.Text("part"), ":"); part {
	case "settings":
		delete(call.Settings, "address")
		return fmt.Sprint(call.Settings), nil
	case "variables":
		return fmt.Sprintf("%q %q", os.Getenv("GRANTED"), os.Getenv("WITHHELD")), nil
	case "directory":
		if err := os.WriteFile("/data/note", make([]byte, 100_000), 0o600); err != nil {
			return "", err
		}
		note, err := os.ReadFile("/data/note")
		return fmt.Sprint(len(note)), err
	case "program":
		output, err := call.Programs.Run(detail, map[string]string{"name": "you"}, nil)
		// credbay hides what a program wrote, so this only says whether it is right.
		return fmt.Sprint(output.Status, string(output.Stdout) == "hello you\n"), err
	case "state":
		call.State.Lock("a")
		defer call.State.Unlock("a")
		return fmt.Sprint(call.State.CheckWritable(), call.State.PutFor("a", "1", time.Hour), fmt.Sprintln(call.State.Names())), nil
	case "prompt":
		return fmt.Sprint(call.Prompt.Tell("hello"), call.Prompt.Wait(time.Millisecond)), nil
	case "header":
		request, _ := http.NewRequest(http.MethodGet, address+"/v1/", nil)
		request.Header.Set(detail, "a")
		response, err := (&http.Client{Timeout: 2 * time.Second}).Do(request)
		if err != nil {
			return "", err
		}
		return response.Header.Get("Content-Type"), nil
	case "downloads":
		var total int64
		for range 1000 {
			response, err := call.HTTP.Get(address + "/v1/")
			if err != nil {
				return "", err
			}
			size, _ := io.Copy(io.Discard, response.Body)
			total += size
		}
		return fmt.Sprint(total>>20, " MiB"), nil
	case "crash":
		panic("a deliberate crash")
	}
	return p.Plugin.RunAction(call, name, arguments)
}
