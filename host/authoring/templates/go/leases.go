package plugin

import (
	"net/http"
	"net/url"
	"time"

	"example.com/my-plugin/sdk/credbay"
)

func isIssuing(call *credbay.Call) bool { return call.Settings["issue"] == true }

// Terms serves no hosts, because the service issues for any key, and any repository can name any host.
func (Plugin) Terms(call *credbay.Call, keys []string) (*credbay.Terms, error) {
	if !isIssuing(call) {
		return nil, nil
	}
	terms := credbay.Terms{CanRevoke: true, MinTTL: time.Minute, Addresses: []string{newClient(call).address}}
	for _, key := range keys {
		terms.Offers = append(terms.Offers, credbay.Offer{Key: key, Credential: key})
	}
	return &terms, nil
}

func (Plugin) Issue(call *credbay.Call, role string) (credbay.Lease, error) {
	var answer struct {
		ID, Token string
		TTL       int
	}
	if err := newClient(call).request(http.MethodPost, "lease", url.Values{"role": {role}}, nil, &answer); err != nil {
		return credbay.Lease{}, err
	}
	if answer.ID == "" || answer.Token == "" || answer.TTL <= 0 {
		return credbay.Lease{}, errUnexpected
	}
	return credbay.Lease{Value: answer.Token, ID: answer.ID, Lifetime: *lifetime(answer.TTL)}, nil
}

func (Plugin) Inspect(call *credbay.Call, id string) (*credbay.Lifetime, error) {
	return newClient(call).onLease(http.MethodGet, id)
}

func (Plugin) Renew(call *credbay.Call, id string) (*credbay.Lifetime, error) {
	return newClient(call).onLease(http.MethodPut, id)
}

func (Plugin) Revoke(call *credbay.Call, id string) error {
	_, err := newClient(call).onLease(http.MethodDelete, id)
	return err
}

// onLease sends a request about a lease, and gives what is then left of it.
func (c client) onLease(method, id string) (*credbay.Lifetime, error) {
	var answer struct{ TTL *int }
	if err := c.request(method, "lease", url.Values{"id": {id}}, nil, &answer); err != nil {
		return nil, err
	}
	if answer.TTL == nil {
		return nil, errUnexpected
	}
	return lifetime(*answer.TTL), nil
}

// lifetime is nil for a lease that has ended.
func lifetime(seconds int) *credbay.Lifetime {
	if seconds <= 0 {
		return nil
	}
	return &credbay.Lifetime{ExpiresAt: time.Now().Add(time.Duration(seconds) * time.Second)}
}
