//go:build wasip1 && leases

package component

import (
	wit "go.bytecodealliance.org/pkg/wit/types"

	root "example.com/my-plugin"
	leases "example.com/my-plugin/_bindings/imports/credbay_plugin_leases"
	types "example.com/my-plugin/_bindings/imports/credbay_plugin_types"
	"example.com/my-plugin/sdk/credbay"
)

var issuer credbay.Issuer = root.Plugin{}

func GetTerms(context types.Context, keys []string) wit.Result[wit.Option[leases.Terms], types.Error] {
	terms, err := issuer.Terms(newCall(context), keys)
	if terms == nil {
		return toResult(wit.None[leases.Terms](), err)
	}
	return toResult(wit.Some(leases.Terms{
		Offers: convertAll(terms.Offers, func(offer credbay.Offer) leases.Offer {
			return leases.Offer{Key: offer.Key, Credential: offer.Credential, Advice: unlessEmpty(offer.Advice)}
		}),
		Sharing:     leases.Sharing(terms.Sharing),
		ServesHosts: terms.ServesHosts,
		CanRevoke:   terms.CanRevoke,
		MinTtlMs:    milliseconds(terms.MinTTL),
		Addresses:   terms.Addresses,
		Login:       unlessEmpty(terms.Login),
	}), err)
}

func Issue(context types.Context, key string) wit.Result[leases.Lease, leases.Failure] {
	lease, err := issuer.Issue(newCall(context), key)
	if err != nil {
		cause := toResult(wit.Unit{}, err).Err()
		isInDoubt := cause.Tag() == types.Error_Unavailable || cause.Tag() == types.Error_Other
		return wit.Err[leases.Lease](leases.Failure{Error: cause, MayHaveIssued: isInDoubt})
	}
	return wit.Ok[leases.Lease, leases.Failure](
		leases.Lease{Value: lease.Value, Id: unlessEmpty(lease.ID), Lifetime: toLifetime(lease.Lifetime)},
	)
}

func Inspect(context types.Context, id string) wit.Result[wit.Option[leases.Lifetime], types.Error] {
	return unlessEnded(issuer.Inspect(newCall(context), id))
}

func Renew(context types.Context, id string) wit.Result[wit.Option[leases.Lifetime], types.Error] {
	return unlessEnded(issuer.Renew(newCall(context), id))
}

func Revoke(context types.Context, id string) wit.Result[wit.Unit, types.Error] {
	return toResult(wit.Unit{}, issuer.Revoke(newCall(context), id))
}

func unlessEnded(lifetime *credbay.Lifetime, err error) wit.Result[wit.Option[leases.Lifetime], types.Error] {
	if lifetime == nil {
		return toResult(wit.None[leases.Lifetime](), err)
	}
	return toResult(wit.Some(toLifetime(*lifetime)), err)
}

func toLifetime(lifetime credbay.Lifetime) leases.Lifetime {
	return leases.Lifetime{ExpiresAt: toSeconds(lifetime.ExpiresAt), Limit: toSeconds(lifetime.Limit)}
}

func unlessEmpty(text string) wit.Option[string] {
	if text == "" {
		return wit.None[string]()
	}
	return wit.Some(text)
}
