package credbay

import "time"

// Issuer is for a store in which a read makes a new credential. credbay decides when each method is called.
type Issuer interface {
	// Terms runs with no grants. It is nil if the store keeps values under these settings.
	Terms(call *Call, keys []string) (*Terms, error)
	// Issue takes a failure to mean that a credential may exist, unless its kind is Denied, Invalid or Unsupported.
	Issue(call *Call, key string) (Lease, error)
	// Inspect and Renew give nil for a lease that has ended.
	Inspect(call *Call, id string) (*Lifetime, error)
	Renew(call *Call, id string) (*Lifetime, error)
	Revoke(call *Call, id string) error
}

// Sharing says who gets the same credential.
type Sharing uint8

const (
	OutsideRuns Sharing = iota // Each run has one of its own, and all other callers share one.
	Always                     // Runs get the shared one too.
	Never                      // One is issued for every lookup.
)

// Offer is a key that is not absent. Keys with the same Credential share a lease.
type Offer struct{ Key, Credential, Advice string }

// Terms says how a store issues.
type Terms struct {
	Offers                 []Offer
	Sharing                Sharing
	ServesHosts, CanRevoke bool
	MinTTL                 time.Duration
	Addresses              []string
	Login                  string // If it is empty, leases are shared only under exactly the same settings.
}

// Lifetime says when a credential ends, and past when it can't be renewed. A time that is not known is zero.
type Lifetime struct{ ExpiresAt, Limit time.Time }

// Lease is a credential that was issued. Without an ID, it is not inspected, renewed or revoked.
type Lease struct {
	Value, ID string
	Lifetime
}
