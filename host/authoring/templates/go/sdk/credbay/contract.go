// Package credbay is the contract in wit/ as plain Go, so that a plugin builds and is tested on any machine.
// The comments in wit/ have the full rules and the limits.
package credbay

import (
	"fmt"
	"time"
)

// Plugin is what credbay calls. Each call runs in a fresh instance.
type Plugin interface {
	// Describe and Manifest run with no grants, and give the same answer every time.
	Describe() Description
	Manifest() string
	// Validate runs with no grants. The abilities count only if there is no problem.
	Validate(call *Call) (Abilities, []Problem)
	// Check finds out whether the backend is usable, and changes nothing.
	Check(call *Call) (warnings []string, err error)
	// Get leaves out only the keys that are definitely absent.
	Get(call *Call, keys []string) ([]Entry, error)
	// Exists returns the keys that Get would find, and creates no credential.
	Exists(call *Call, keys []string) ([]string, error)
	Set(call *Call, key, value string) error
	Delete(call *Call, key string) error
	// ListKeys gives the first page if cursor is nil.
	ListKeys(call *Call, cursor *string) (Page, error)
	// ListActions runs with no grants.
	ListActions(call *Call) []Action
	RunAction(call *Call, name string, arguments Values) (string, error)
}

// ErrorKind says what the user can do about an error.
type ErrorKind uint8

const (
	Unsupported ErrorKind = iota // The plugin, or these settings, can't do that at all.
	Invalid                      // A setting, key, value or argument is wrong.
	Denied                       // The backend refused the login, or the login lacks a right.
	Unavailable                  // The backend can't be reached or isn't ready.
	Other                        // Anything else, which includes every error that wraps no *Error.
)

// Error is a failure of a known kind. People read its message, which must not hold a secret.
type Error struct {
	Kind    ErrorKind
	Message string
}

func (e *Error) Error() string { return e.Message }

// Errorf makes an *Error.
func Errorf(kind ErrorKind, format string, args ...any) error {
	return &Error{kind, fmt.Sprintf(format, args...)}
}

// Kind is what a setting or an argument holds. Each comment names the type of its values.
type Kind uint8

const (
	Text     Kind = iota // string
	Path                 // string
	Boolean              // bool
	Integer              // int64
	Duration             // time.Duration
	TextList             // []string
	TextMap              // map[string]string
)

// Values holds settings or arguments by name. Unset ones are left out.
type Values map[string]any

// Text returns a value of the kind Text or Path, which is empty if it is unset.
func (v Values) Text(name string) string {
	text, _ := v[name].(string)
	return text
}

// Parameter describes a setting, or an argument of an action.
type Parameter struct {
	Name, Label, Help string
	Kind              Kind
	Required, Secret  bool
	Default           any // It is nil, or has the type that Kind names.
}

// Description says what a plugin is.
type Description struct {
	Name, Version, Summary string
	Settings               []Parameter
	Access                 []Access
}

// Access is something that a plugin asks for. Only the user's config grants it.
type Access interface{ isAccess() }

type (
	// Target names the subject of a request for access: the value of a setting, or else a fixed text.
	Target struct{ Setting, Fixed string }
	// HTTP asks to send requests to the origins of these URLs.
	HTTP Target
	// Variable asks for the environment variables with these names.
	Variable Target
	// VariablePrefix asks for the environment variables whose names start with these texts.
	VariablePrefix Target
	// Data asks for a directory of the store's own, at /data.
	Data struct{}
	// Directory asks for a directory on the user's machine, which the plugin finds at the path At.
	Directory struct {
		Path  Target
		At    string
		Write bool
	}
)

func (HTTP) isAccess()           {}
func (Variable) isAccess()       {}
func (VariablePrefix) isAccess() {}
func (Data) isAccess()           {}
func (Directory) isAccess()      {}

// Abilities says what a store can do besides reading.
type Abilities struct{ CanSet, CanDelete, CanList bool }

// Problem is something wrong with a setting.
type Problem struct{ Setting, Message string }

// Entry is a key that was found.
type Entry struct {
	Key, Value string
	ExpiresAt  time.Time // It is zero if no expiry is known.
}

// Page holds some of a store's keys.
type Page struct {
	Keys []string
	Next *string // It is nil on the last page.
}

// Action is a command of the plugin's own, for `credbay action`.
type Action struct {
	Name, Help string
	Parameters []Parameter
	Changes    bool // A read-only store refuses an action that changes something.
}
