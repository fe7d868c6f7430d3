// Package credbaytest has fakes for all that credbay gives to a call.
package credbaytest

import (
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"time"

	"example.com/my-plugin/sdk/credbay"
)

// NewCall returns a call whose requests go to handler, with no network. Its session and state start empty,
// and last for as long as the call is reused.
func NewCall(settings credbay.Values, handler http.Handler) *credbay.Call {
	const timeLeft = 10 * time.Second
	return &credbay.Call{
		Settings: settings,
		TimeLeft: timeLeft,
		HTTP:     credbay.NewHTTPClient(transport{handler}, timeLeft),
		Session:  Session{},
		State:    &State{},
		Programs: Programs{},
		Prompt:   &Prompt{},
	}
}

type transport struct{ handler http.Handler }

func (t transport) RoundTrip(request *http.Request) (*http.Response, error) {
	recorder := httptest.NewRecorder()
	t.handler.ServeHTTP(recorder, request)
	return recorder.Result(), nil
}

type item struct {
	value   string
	expires time.Time
}

func (i item) isExpired() bool { return !i.expires.IsZero() && !time.Now().Before(i.expires) }

// Session is a session in memory. Use testing/synctest to let lifetimes pass.
type Session map[string]item

func (s Session) Get(name string) (string, bool) {
	maps.DeleteFunc(s, func(_ string, i item) bool { return i.isExpired() })
	i, found := s[name]
	return i.value, found
}

func (s Session) Put(name, value string, lifetime time.Duration) error {
	s[name] = item{value, time.Now().Add(lifetime)}
	return nil
}

func (s Session) Remove(name string) { delete(s, name) }
func (s Session) Lock()              {}

// State is a state in memory.
type State struct {
	// WriteError makes every write fail, as on a full disk.
	WriteError error
	items      Session
}

func (s *State) Get(name string) (string, bool, error) {
	value, found := s.items.Get(name)
	return value, found, nil
}

func (s *State) Names() ([]string, error) {
	names := slices.Sorted(maps.Keys(s.items))
	return slices.DeleteFunc(names, func(name string) bool { return s.items[name].isExpired() }), nil
}

func (s *State) Put(name, value string) error { return s.put(name, item{value: value}) }

func (s *State) PutFor(name, value string, lifetime time.Duration) error {
	return s.put(name, item{value, time.Now().Add(lifetime)})
}

func (s *State) put(name string, i item) error {
	if s.items == nil {
		s.items = Session{}
	}
	if s.WriteError == nil {
		s.items[name] = i
	}
	return s.WriteError
}

func (s *State) Remove(name string) error {
	if s.WriteError == nil {
		s.items.Remove(name)
	}
	return s.WriteError
}

func (s *State) CheckWritable() error { return s.WriteError }
func (s *State) Lock(string)          {}
func (s *State) Unlock(string)        {}

// Programs holds a function for each granted program.
type Programs map[string]func(placeholders map[string]string, stdin []byte) credbay.Output

func (p Programs) Run(name string, placeholders map[string]string, stdin []byte) (credbay.Output, error) {
	if program, found := p[name]; found {
		return program(placeholders, stdin), nil
	}
	return credbay.Output{}, credbay.Errorf(credbay.Denied, "the program %s is not granted", name)
}

// Prompt gives its Answers in order, and records what it was told.
type Prompt struct{ Answers, Told []string }

func (p *Prompt) Tell(message string) error {
	p.Told = append(p.Told, message)
	return nil
}

func (p *Prompt) Ask(question string, _ bool) (string, error) {
	if len(p.Answers) == 0 {
		return "", credbay.Errorf(credbay.Other, "there is no answer to %q", question)
	}
	answer := p.Answers[0]
	p.Answers = p.Answers[1:]
	return answer, nil
}

func (p *Prompt) Wait(time.Duration) error { return nil }
