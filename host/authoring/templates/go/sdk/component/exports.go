//go:build wasip1

// Package component joins the plugin to the generated bindings, which call its exported functions.
package component

import (
	"time"

	wit "go.bytecodealliance.org/pkg/wit/types"

	root "example.com/my-plugin"
	actions "example.com/my-plugin/_bindings/imports/credbay_plugin_actions"
	store "example.com/my-plugin/_bindings/imports/credbay_plugin_store"
	types "example.com/my-plugin/_bindings/imports/credbay_plugin_types"
	"example.com/my-plugin/sdk/credbay"
)

var plugin credbay.Plugin = root.Plugin{}

func newCall(context types.Context) *credbay.Call {
	timeLeft := time.Duration(context.TimeLeftMs) * time.Millisecond
	return &credbay.Call{
		Settings: fromSettings(context.Settings),
		TimeLeft: timeLeft,
		HTTP:     credbay.NewHTTPClient(transport{}, timeLeft),
		Session:  hostSession{},
		State:    hostState{},
		Programs: hostPrograms{},
		Prompt:   hostPrompt{},
	}
}

func Manifest() string { return plugin.Manifest() }

func Describe() store.Description {
	description := plugin.Describe()
	return store.Description{
		Name:     description.Name,
		Version:  description.Version,
		Summary:  description.Summary,
		Settings: convertAll(description.Settings, toParameter),
		Access:   convertAll(description.Access, toAccess),
	}
}

func Validate(context types.Context) wit.Result[store.Abilities, []store.Problem] {
	abilities, problems := plugin.Validate(newCall(context))
	if len(problems) > 0 {
		return wit.Err[store.Abilities](convertAll(problems, func(p credbay.Problem) store.Problem { return store.Problem(p) }))
	}
	return wit.Ok[store.Abilities, []store.Problem](store.Abilities(abilities))
}

func Check(context types.Context) wit.Result[[]string, types.Error] {
	return toResult(plugin.Check(newCall(context)))
}

func Get(context types.Context, keys []string) wit.Result[[]store.Entry, types.Error] {
	entries, err := plugin.Get(newCall(context), keys)
	return toResult(convertAll(entries, toEntry), err)
}

func Exists(context types.Context, keys []string) wit.Result[[]string, types.Error] {
	return toResult(plugin.Exists(newCall(context), keys))
}

func Set(context types.Context, key, value string) wit.Result[wit.Unit, types.Error] {
	return toResult(wit.Unit{}, plugin.Set(newCall(context), key, value))
}

func Delete(context types.Context, key string) wit.Result[wit.Unit, types.Error] {
	return toResult(wit.Unit{}, plugin.Delete(newCall(context), key))
}

func ListKeys(context types.Context, cursor wit.Option[string]) wit.Result[store.Page, types.Error] {
	var from *string
	if cursor.IsSome() {
		from = new(cursor.Some())
	}
	page, err := plugin.ListKeys(newCall(context), from)
	next := wit.None[string]()
	if page.Next != nil {
		next = wit.Some(*page.Next)
	}
	return toResult(store.Page{Keys: page.Keys, Next: next}, err)
}

func ListActions(context types.Context) []actions.Action {
	return convertAll(plugin.ListActions(newCall(context)), func(a credbay.Action) actions.Action {
		return actions.Action{Name: a.Name, Help: a.Help, Parameters: convertAll(a.Parameters, toParameter), Changes: a.Changes}
	})
}

func RunAction(context types.Context, name string, arguments []types.Setting) wit.Result[string, types.Error] {
	return toResult(plugin.RunAction(newCall(context), name, fromSettings(arguments)))
}
