package plugin

import (
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/my-plugin/sdk/credbay"
	"example.com/my-plugin/sdk/credbay/credbaytest"
)

var plugin Plugin

func newCall(service http.HandlerFunc) *credbay.Call {
	return credbaytest.NewCall(credbay.Values{"address": "https://secrets.example.com"}, service)
}

func answering(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		io.WriteString(w, body)
	}
}

func wantError(t *testing.T, err error, want credbay.ErrorKind) {
	t.Helper()
	kind := credbay.Other
	if known, ok := errors.AsType[*credbay.Error](err); ok {
		kind = known.Kind
	}
	if err == nil || kind != want || strings.Contains(err.Error(), "s3cret") {
		t.Errorf("got %v of kind %d, want an error of kind %d that quotes no answer", err, kind, want)
	}
}

func TestGetLeavesOutOnlyWhatTheServiceCallsAbsent(t *testing.T) {
	call := newCall(func(w http.ResponseWriter, r *http.Request) {
		answers := map[string]string{"git:a.example/?&": `{"value": "s3cret"}`, "absent": `{"value": null}`}
		io.WriteString(w, answers[r.URL.Query().Get("key")])
	})
	entries, err := plugin.Get(call, []string{"git:a.example/?&", "absent"})
	if err != nil || !slices.Equal(entries, []credbay.Entry{{Key: "git:a.example/?&", Value: "s3cret"}}) {
		t.Errorf("got %v, %v", entries, err)
	}
}

func TestAFailureIsNeverAbsence(t *testing.T) {
	for _, failure := range []struct {
		status int
		body   string
		want   credbay.ErrorKind
	}{
		{404, "s3cret", credbay.Other},
		{403, "s3cret", credbay.Denied},
		{503, "s3cret", credbay.Unavailable},
		{200, "<html>s3cret", credbay.Other},
		{200, "{}", credbay.Other},
		{200, "null", credbay.Other},
		{200, `{"value": 1}`, credbay.Other},
		{200, "{\"value\": \"\xff\"}", credbay.Other},
	} {
		_, err := plugin.Get(newCall(answering(failure.status, failure.body)), []string{"key"})
		wantError(t, err, failure.want)
	}
}

func TestSetSendsTheValueAsJSON(t *testing.T) {
	var got string
	call := newCall(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		got = strings.Join([]string{r.Method, r.URL.RequestURI(), string(body)}, " ")
		io.WriteString(w, "{}")
	})
	if err := plugin.Set(call, "a/b", "v"); err != nil || got != `PUT /v1/secret?key=a%2Fb {"value":"v"}` {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestBadSettingsAreNamedAndSendNothing(t *testing.T) {
	call := newCall(func(http.ResponseWriter, *http.Request) { t.Error("a request was sent") })
	call.Settings = credbay.Values{"address": "secrets.example.com"}
	if _, problems := plugin.Validate(call); len(problems) != 1 {
		t.Errorf("got %v", problems)
	}
	wantError(t, plugin.Delete(call, "key"), credbay.Invalid)
}

func TestLoginKeepsAnAcceptedTokenInTheStateForOneAddress(t *testing.T) {
	call := newCall(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer right" {
			w.WriteHeader(http.StatusUnauthorized)
		}
		io.WriteString(w, `{"keys": [], "next": null}`)
	})
	call.Prompt = &credbaytest.Prompt{Answers: []string{"right", "wrong"}}
	if _, err := plugin.RunAction(call, "login", nil); err != nil {
		t.Fatal(err)
	}
	_, err := plugin.RunAction(call, "login", nil)
	wantError(t, err, credbay.Denied)
	if _, err := plugin.Check(call); err != nil {
		t.Errorf("the accepted token was lost: %v", err)
	}
	call.Settings["address"] = "https://other.example.com"
	_, err = plugin.Check(call)
	wantError(t, err, credbay.Denied)
}

func TestALoginThatCannotBeKeptFails(t *testing.T) {
	call := newCall(answering(200, `{"keys": []}`))
	call.Prompt = &credbaytest.Prompt{Answers: []string{"right"}}
	call.State = &credbaytest.State{WriteError: errors.New("the disk is full")}
	_, err := plugin.RunAction(call, "login", nil)
	wantError(t, err, credbay.Other)
}

func TestTheSessionHoldsBackRequestsUntilRetryAfter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		requests := 0
		call := newCall(func(w http.ResponseWriter, _ *http.Request) {
			requests++
			w.Header().Set("Retry-After", "30")
			w.WriteHeader(http.StatusTooManyRequests)
		})
		for _, want := range []int{1, 1, 2} {
			_, err := plugin.Check(call)
			wantError(t, err, credbay.Unavailable)
			if requests != want {
				t.Errorf("got %d requests, want %d", requests, want)
			}
			time.Sleep(20 * time.Second)
		}
	})
}
