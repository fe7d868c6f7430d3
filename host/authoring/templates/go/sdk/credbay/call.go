package credbay

import (
	"net/http"
	"time"
)

// Call holds what credbay gives to one call. Tests make one with credbaytest.NewCall.
type Call struct {
	Settings Values
	// TimeLeft is how long credbay allowed when the call started. Time spent in Prompt doesn't count.
	TimeLeft time.Duration
	HTTP     *http.Client
	Session  Session
	State    State
	Programs Programs
	Prompt   Prompt
}

// NewHTTPClient returns a client that follows no redirect, so that a token goes only where it was sent.
// It gives up just before credbay does, which lets the error say what was waited for.
func NewHTTPClient(transport http.RoundTripper, timeLeft time.Duration) *http.Client {
	return &http.Client{
		Transport:     transport,
		Timeout:       timeLeft - timeLeft/10,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// Session is a sealed cache, private to one store and its settings. It may be empty at any call.
type Session interface {
	Get(name string) (value string, found bool)
	Put(name, value string, lifetime time.Duration) error
	Remove(name string)
	// Lock keeps out other calls that take it, in any process, until this call ends.
	Lock()
}

// State keeps what can't be had again. It outlives changed settings, so name an entry after its server.
type State interface {
	Get(name string) (value string, found bool, err error)
	Names() ([]string, error)
	// Put keeps a value until it is removed.
	Put(name, value string) error
	PutFor(name, value string, lifetime time.Duration) error
	Remove(name string) error
	CheckWritable() error
	Lock(name string)
	Unlock(name string)
}

// Programs runs what the store's `allow.programs` grants.
type Programs interface {
	// Run returns no error for a program that fails: look at the output's Status.
	Run(name string, placeholders map[string]string, stdin []byte) (Output, error)
}

// Output says how a program ended, and what it wrote.
type Output struct {
	Status         int // It is -1 if a signal ended the program.
	Stdout, Stderr []byte
}

// Prompt talks to the person who runs an action. In any other call it fails as Unsupported.
type Prompt interface {
	Tell(message string) error
	Ask(question string, secret bool) (string, error)
	Wait(duration time.Duration) error
}
