// Package plugin keeps credbay's secrets in an HTTP key-value service.
package plugin

import (
	_ "embed"
	"strings"

	"example.com/my-plugin/sdk/credbay"
)

//go:embed manifest.toml
var manifest string

// Plugin has the functions that credbay calls. Each call runs in a fresh instance.
type Plugin struct{}

func (Plugin) Describe() credbay.Description {
	return credbay.Description{
		Name:    "my-plugin",
		Version: "0.1.0",
		Summary: "Keeps secrets in an HTTP key-value service",
		Settings: []credbay.Parameter{{
			Name:     "address",
			Label:    "Address",
			Help:     "The URL of the service, such as https://secrets.example.com.",
			Kind:     credbay.Text,
			Required: true,
		}, {
			Name:  "issue",
			Label: "Issue tokens",
			Help:  "Whether each key is a role, for which the service issues a token.",
			Kind:  credbay.Boolean,
		}},
		// manifest.toml narrows this to the paths under /v1/.
		Access: []credbay.Access{credbay.HTTP{Setting: "address"}},
	}
}

func (Plugin) Manifest() string {
	// Some editors start a file with a byte order mark.
	return strings.TrimPrefix(manifest, "\ufeff")
}

func (Plugin) Validate(call *credbay.Call) (credbay.Abilities, []credbay.Problem) {
	keeps := !isIssuing(call)
	return credbay.Abilities{CanSet: keeps, CanDelete: keeps, CanList: keeps}, findProblems(call.Settings)
}

func (Plugin) Check(call *credbay.Call) ([]string, error) {
	_, err := newClient(call).listKeys(nil)
	return nil, err
}

func (Plugin) Get(call *credbay.Call, keys []string) ([]credbay.Entry, error) {
	var entries []credbay.Entry
	err := newClient(call).readEach(keys, func(key, value string) {
		entries = append(entries, credbay.Entry{Key: key, Value: value})
	})
	return entries, err
}

func (Plugin) Exists(call *credbay.Call, keys []string) ([]string, error) {
	if isIssuing(call) {
		return keys, nil
	}
	var found []string
	err := newClient(call).readEach(keys, func(key, _ string) { found = append(found, key) })
	return found, err
}

func (Plugin) Set(call *credbay.Call, key, value string) error {
	return newClient(call).write(key, value)
}

func (Plugin) Delete(call *credbay.Call, key string) error {
	return newClient(call).delete(key)
}

func (Plugin) ListKeys(call *credbay.Call, cursor *string) (credbay.Page, error) {
	return newClient(call).listKeys(cursor)
}

func (Plugin) ListActions(*credbay.Call) []credbay.Action {
	return []credbay.Action{
		{Name: "login", Help: "Asks for a token and keeps it"},
		{Name: "logout", Help: "Forgets that token"},
	}
}

func (Plugin) RunAction(call *credbay.Call, name string, arguments credbay.Values) (string, error) {
	switch name {
	case "login":
		token, err := call.Prompt.Ask("Token:", true)
		if err != nil {
			return "", err
		}
		return "Logged in", newClient(call).logIn(token)
	case "logout":
		return "Logged out", newClient(call).logOut()
	}
	return "", credbay.Errorf(credbay.Unsupported, "there is no action %s", name)
}
