//go:build wasip1

package component

import (
	"time"

	wit "go.bytecodealliance.org/pkg/wit/types"

	programs "example.com/my-plugin/_bindings/imports/credbay_plugin_programs"
	prompt "example.com/my-plugin/_bindings/imports/credbay_plugin_prompt"
	session "example.com/my-plugin/_bindings/imports/credbay_plugin_session"
	state "example.com/my-plugin/_bindings/imports/credbay_plugin_state"
	"example.com/my-plugin/sdk/credbay"
)

type hostSession struct{}

func (hostSession) Get(name string) (string, bool) {
	value := session.Get(name)
	return value.SomeOr(""), value.IsSome()
}

func (hostSession) Put(name, value string, lifetime time.Duration) error {
	return errorOf(session.Put(name, value, milliseconds(lifetime)))
}

func (hostSession) Remove(name string) { session.Remove(name) }
func (hostSession) Lock()              { session.Lock() }

type hostState struct{}

func (hostState) Get(name string) (string, bool, error) {
	value, err := fromResult(state.Get(name))
	return value.SomeOr(""), value.IsSome(), err
}

func (hostState) Put(name, value string) error {
	return errorOf(state.Put(name, value, wit.None[uint64]()))
}

func (hostState) PutFor(name, value string, lifetime time.Duration) error {
	return errorOf(state.Put(name, value, wit.Some(milliseconds(lifetime))))
}

func (hostState) Names() ([]string, error) { return fromResult(state.Names()) }
func (hostState) Remove(name string) error { return errorOf(state.Remove(name)) }
func (hostState) CheckWritable() error     { return errorOf(state.CheckWritable()) }
func (hostState) Lock(name string)         { state.Lock(name) }
func (hostState) Unlock(name string)       { state.Unlock(name) }

type hostPrograms struct{}

func (hostPrograms) Run(name string, placeholders map[string]string, stdin []byte) (credbay.Output, error) {
	collectGarbage()
	output, err := fromResult(programs.Run(name, toPairs(placeholders), stdin))
	return credbay.Output{Status: int(output.Status.SomeOr(-1)), Stdout: output.Stdout, Stderr: output.Stderr}, err
}

type hostPrompt struct{}

func (hostPrompt) Tell(message string) error { return errorOf(prompt.Tell(message)) }

func (hostPrompt) Ask(question string, secret bool) (string, error) {
	return fromResult(prompt.Ask(question, secret))
}

func (hostPrompt) Wait(duration time.Duration) error {
	return errorOf(prompt.Wait(milliseconds(duration)))
}
