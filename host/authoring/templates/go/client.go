package plugin

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"example.com/my-plugin/sdk/credbay"
)

const (
	rateLimited   = "rate-limited"
	maxRetryAfter = 5 * time.Minute
)

var errUnexpected = errors.New("the service's answer is not the JSON that was expected")

// unset marks a field that an answer left out, which encoding/json would not tell from null.
type unset struct{}

func findProblems(settings credbay.Values) (problems []credbay.Problem) {
	if !isAddress(settings.Text("address")) {
		problems = append(problems, credbay.Problem{Setting: "address", Message: "must be like https://secrets.example.com"})
	}
	return problems
}

func isAddress(text string) bool {
	address, err := url.Parse(text)
	if err != nil || strings.ContainsAny(text, "?# ") {
		return false
	}
	return (address.Scheme == "http" || address.Scheme == "https") && address.Host != "" && address.User == nil
}

func isASCIILine(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' })
}

// refusal is the error for a status. It leaves out the body, which could hold a secret.
func refusal(status int) error {
	const message = "the service answered with status %d"
	switch {
	case status == 401 || status == 403:
		return credbay.Errorf(credbay.Denied, message+": check the token", status)
	case status == 400 || status == 413 || status == 414:
		return credbay.Errorf(credbay.Invalid, message, status)
	case status == 429 || status >= 500:
		return credbay.Errorf(credbay.Unavailable, message, status)
	}
	return credbay.Errorf(credbay.Other, message+": check the address", status)
}

// client sends the requests of the service that a store's settings name.
type client struct {
	call           *credbay.Call
	address, token string
}

func newClient(call *credbay.Call) client {
	return client{call, strings.TrimRight(call.Settings.Text("address"), "/"), ""}
}

// loginName holds the address because the state outlives it, and a new address must not get the old one's token.
func (c client) loginName() string { return "token " + c.address }

// logIn keeps a token in the state, once the service has accepted it.
func (c client) logIn(token string) error {
	if token == "" || !isASCIILine(token) {
		return credbay.Errorf(credbay.Invalid, "the token must be one line of ASCII")
	}
	c.token = token
	if _, err := c.listKeys(nil); err != nil {
		return err
	}
	return c.call.State.Put(c.loginName(), token)
}

func (c client) logOut() error { return c.call.State.Remove(c.loginName()) }

// readEach calls found for each key that has a value. A key is skipped only if the service says that it has none.
func (c client) readEach(keys []string, found func(key, value string)) error {
	for _, key := range keys {
		answer := struct{ Value any }{unset{}}
		if err := c.request(http.MethodGet, "secret", url.Values{"key": {key}}, nil, &answer); err != nil {
			return err
		}
		if value, isText := answer.Value.(string); isText {
			found(key, value)
		} else if answer.Value != nil {
			return errUnexpected
		}
	}
	return nil
}

func (c client) write(key, value string) error {
	body, err := json.Marshal(map[string]string{"value": value})
	if err != nil {
		return err
	}
	return c.request(http.MethodPut, "secret", url.Values{"key": {key}}, body, &struct{}{})
}

func (c client) delete(key string) error {
	return c.request(http.MethodDelete, "secret", url.Values{"key": {key}}, nil, &struct{}{})
}

func (c client) listKeys(cursor *string) (page credbay.Page, err error) {
	query := url.Values{}
	if cursor != nil {
		query.Set("cursor", *cursor)
	}
	if err = c.request(http.MethodGet, "keys", query, nil, &page); err == nil && page.Keys == nil {
		err = errUnexpected
	}
	return page, err
}

// request sends a request, and decodes the JSON of a successful response into answer.
func (c client) request(method, path string, query url.Values, body []byte, answer any) error {
	request, err := c.newRequest(method, c.address+"/v1/"+path+"?"+query.Encode(), body)
	if err != nil {
		return err
	}
	if _, paused := c.call.Session.Get(rateLimited); paused {
		return credbay.Errorf(credbay.Unavailable, "the service has asked for a pause")
	}
	response, err := c.call.HTTP.Do(request)
	if err != nil {
		return unreachable(err)
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusTooManyRequests {
		c.rememberRateLimit(response.Header.Get("Retry-After"))
	}
	if response.StatusCode != http.StatusOK {
		return refusal(response.StatusCode)
	}
	text, err := io.ReadAll(response.Body)
	if err != nil {
		return unreachable(err)
	}
	// encoding/json would replace invalid UTF-8 without a word, and its errors can quote the answer.
	if !utf8.Valid(text) || json.Unmarshal(text, answer) != nil {
		return errUnexpected
	}
	return nil
}

func (c client) newRequest(method, target string, body []byte) (*http.Request, error) {
	if problems := findProblems(c.call.Settings); len(problems) > 0 {
		return nil, credbay.Errorf(credbay.Invalid, "%s %s", problems[0].Setting, problems[0].Message)
	}
	request, err := http.NewRequest(method, target, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	token := c.token
	if token == "" {
		if token, _, err = c.call.State.Get(c.loginName()); err != nil {
			return nil, err
		}
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	return request, nil
}

// rememberRateLimit keeps later calls, in any process, from asking before the service is ready.
func (c client) rememberRateLimit(retryAfter string) {
	if seconds, err := strconv.ParseUint(retryAfter, 10, 32); err == nil {
		// The call fails with the 429 either way, and that is the better error to show.
		_ = c.call.Session.Put(rateLimited, "yes", min(time.Duration(seconds)*time.Second, maxRetryAfter))
	}
}

// unreachable is the error for a request with no whole answer. It leaves out the URL that net/http adds.
func unreachable(err error) error {
	if known, ok := errors.AsType[*credbay.Error](err); ok {
		return known
	}
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	return credbay.Errorf(credbay.Unavailable, "the service can't be reached: %v", err)
}
