"""Short-lived tokens. credbay decides when to issue, renew and revoke them."""

import time

from componentize_py_types import Err
from wit_world import exports
from wit_world.exports import leases
from wit_world.imports import credbay_plugin_types as types

from client import UNEXPECTED, Client

MIN_TTL_MS = 60_000


def is_issuing(context: types.Context) -> bool:
    return types.Setting("issue", types.Value_Boolean(value=True)) in context.settings


def lifetime(answer: object) -> leases.Lifetime | None:
    """What an answer says of a lease, which is None once that has ended."""
    match answer:
        case {"ttl": 0}:
            return None
        case {"ttl": int(seconds)}:
            return leases.Lifetime(expires_at=int(time.time()) + seconds, limit=None)
    raise Err(UNEXPECTED)


class Leases(exports.Leases):
    """The `leases` interface of wit/leases.wit."""

    def get_terms(self, context: types.Context, keys: list[str]) -> leases.Terms | None:
        if not is_issuing(context):
            return None
        return leases.Terms(
            offers=[leases.Offer(key=key, credential=key, advice=None) for key in keys],
            sharing=leases.Sharing.OUTSIDE_RUNS,
            # It issues for any key, and any repository can name any host.
            serves_hosts=False,
            can_revoke=True,
            min_ttl_ms=MIN_TTL_MS,
            addresses=[Client(context).address],
            login=None,
        )

    def issue(self, context: types.Context, key: str) -> leases.Lease:
        try:
            answer = Client(context).request("POST", "lease", {"role": key})
            match answer, lifetime(answer):
                case {"id": str(lease_id), "token": str(token)}, left if left:
                    return leases.Lease(value=token, id=lease_id, lifetime=left)
            raise Err(UNEXPECTED)
        except Err as error:
            # Only a refusal shows that nothing was issued.
            refusals = (types.Error_Denied, types.Error_Invalid)
            is_in_doubt = not isinstance(error.value, refusals)
            raise Err(leases.Failure(error.value, is_in_doubt)) from None

    def inspect(self, context: types.Context, id: str) -> leases.Lifetime | None:
        return lifetime(Client(context).request("GET", "lease", {"id": id}))

    def renew(self, context: types.Context, id: str) -> leases.Lifetime | None:
        return lifetime(Client(context).request("PUT", "lease", {"id": id}))

    def revoke(self, context: types.Context, id: str) -> None:
        Client(context).request("DELETE", "lease", {"id": id})
