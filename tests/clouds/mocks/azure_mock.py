"""Key Vault with soft delete, Microsoft Entra ID, and the managed identity services."""

import re
import time
from dataclasses import dataclass, field

from cloud import ID_TOKEN, Cloud, Refusal, oauth_refusal, page

TENANT = "a-tenant"
CLIENT = "a-client"
CLIENT_SECRET = "a+client/secret&x=1"
IDENTITY_HEADER = "an-identity-header"
RESOURCE = "https://vault.azure.net"
ASSERTION_TYPE = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"

# What each state that is only passed through ends in, and the conflict that it causes.
TRANSITIONS = {
    "deleting": ("deleted", "ObjectIsBeingDeleted"),
    "purging": ("gone", "ObjectIsBeingDeleted"),
    "recovering": ("live", "ObjectIsBeingRecovered"),
}


def refusal(status, code, message, inner=None, headers=None):
    error = {"code": code, "message": message}
    if inner:
        error["innererror"] = {"code": inner}
    return Refusal(status, {"error": error}, headers)


def not_found():
    return refusal(404, "SecretNotFound", "The secret was not found in this key vault.")


@dataclass
class Secret:
    name: str
    versions: list = field(default_factory=list)
    state: str = "gone"
    lag: int = 0

    def advance(self):
        """Counts a request that found a transition still running."""
        self.lag -= 1
        if self.state in TRANSITIONS and self.lag <= 0:
            self.state = TRANSITIONS[self.state][0]

    def refuse_in_transition(self):
        if self.state in TRANSITIONS:
            code = TRANSITIONS[self.state][1]
            self.advance()
            raise refusal(409, "Conflict", "Retry later.", code)


class Mock(Cloud):
    def __init__(self, certificate):
        super().__init__(certificate)
        self.secrets = {}
        self.has_purge_protection = False
        self.demands_expiry = False
        # The statuses that the next requests for a managed identity's token get.
        self.metadata_failures: list[int] = []

    def secret(self, name):
        return self.secrets.setdefault(name.lower(), Secret(name))

    def put(self, name, value, attributes=None):
        self.add_version(name, {"value": value, "attributes": attributes or {}})

    def retrievable(self, name):
        return [version["value"] for version in self.secret(name).versions]

    def soft_delete(self, name):
        self.secret(name).state = "deleted"

    def recover(self, name):
        self.secret(name).state = "live"

    def handle(self, request):
        if request.path.startswith(("/secrets", "/deletedsecrets")):
            return self.vault(request)
        if request.path in ("/metadata/identity/oauth2/token", "/app-service"):
            return self.managed_identity(request)
        tenant, _, path = request.path[1:].partition("/")
        if path == "v2.0/.well-known/openid-configuration":
            return {
                "issuer": f"{self.url}/{tenant}/v2.0",
                "token_endpoint": f"{self.url}/{tenant}/oauth2/v2.0/token",
                "authorization_endpoint": f"{self.url}/{tenant}/oauth2/v2.0/authorize",
            }
        if path == "oauth2/v2.0/token":
            return self.entra(tenant, request.form)
        raise Refusal(404, "")

    def entra(self, tenant, form):
        if tenant != TENANT:
            raise oauth_refusal("invalid_request", "AADSTS90002: Tenant not found.")
        assert form["grant_type"] == "client_credentials"
        assert form["scope"] == f"{RESOURCE}/.default"
        assertion = form.get("client_assertion_type"), form.get("client_assertion")
        is_proven = form.get("client_secret") == CLIENT_SECRET
        is_proven |= assertion == (ASSERTION_TYPE, ID_TOKEN)
        if form["client_id"] != CLIENT or not is_proven:
            message = "AADSTS7000215: Invalid client secret provided.\r\nTrace ID: 1"
            raise Refusal(
                401, {"error": "invalid_client", "error_description": message}
            )
        seconds = self.token_seconds
        token = self.issue()
        return {"token_type": "Bearer", "access_token": token, "expires_in": seconds}

    def managed_identity(self, request):
        if self.metadata_failures:
            raise Refusal(self.metadata_failures.pop(0), "")
        if request.path == "/app-service":
            expected = ("2019-08-01", "X-IDENTITY-HEADER", IDENTITY_HEADER)
        else:
            expected = ("2018-02-01", "Metadata", "true")
        version, header, proof = expected
        if request.query["api-version"] != version or request.headers[header] != proof:
            raise oauth_refusal("invalid_request", "Required header not specified")
        if request.query.get("client_id", CLIENT) != CLIENT:
            raise oauth_refusal("invalid_request", "Identity not found")
        assert request.query["resource"] == RESOURCE
        return {
            "token_type": "Bearer",
            "access_token": self.issue(),
            "resource": RESOURCE,
            "expires_in": "86399",
            "expires_on": str(int(time.time() + self.token_seconds)),
        }

    def vault(self, request):
        if request.bearer not in self.tokens:
            realm = f'Bearer authorization="{self.url}/{TENANT}", resource="{RESOURCE}"'
            challenge = {"WWW-Authenticate": realm}
            raise refusal(401, "Unauthorized", "Invalid token", None, challenge)
        assert re.fullmatch(r"7\.\d|20\d\d-\d\d-\d\d", request.query["api-version"])
        collection, name, action = [*request.path[1:].split("/"), "", ""][:3]
        right, operation = {
            ("GET", "secrets", False, ""): ("list", self.list),
            ("GET", "secrets", True, ""): ("get", self.read),
            ("PUT", "secrets", True, ""): ("set", self.write),
            ("DELETE", "secrets", True, ""): ("delete", self.delete),
            ("GET", "deletedsecrets", True, ""): ("get", self.read_deleted),
            ("DELETE", "deletedsecrets", True, ""): ("purge", self.purge),
            ("POST", "deletedsecrets", True, "recover"): ("recover", self.undelete),
        }[request.method, collection, bool(name), action]
        self.log.append(right)
        if self.is_throttled():
            raise refusal(429, "Throttled", "Too many requests were received.")
        if right not in self.rights:
            message = "Caller is not authorized to perform action on resource."
            raise refusal(403, "Forbidden", message, "ForbiddenByRbac")
        if name and not re.fullmatch(r"[0-9a-zA-Z-]{1,127}", name):
            raise refusal(400, "BadParameter", "The URI contains an invalid name.")
        return operation(self.secret(name), request)

    def bundle(self, secret, with_value=False):
        bundle = dict(secret.versions[-1])
        bundle["id"] = f"{self.url}/secrets/{secret.name}/{len(secret.versions):032x}"
        level = "Recoverable" + ("" if self.has_purge_protection else "+Purgeable")
        bundle["attributes"] = bundle["attributes"] | {"recoveryLevel": level}
        if secret.state in ("deleting", "deleted"):
            bundle["recoveryId"] = f"{self.url}/deletedsecrets/{secret.name}"
        if not with_value:
            del bundle["value"]
        return bundle

    def begin(self, secret, state):
        secret.state, secret.lag = state, self.lag

    def add_version(self, name, version):
        secret = self.secret(name)
        attributes = {"enabled": True} | (version.get("attributes") or {})
        secret.versions.append(version | {"attributes": attributes})
        secret.state = "live"

    def list(self, _, request):
        live = [secret for secret in self.secrets.values() if secret.state == "live"]
        secrets, cursor = page(live, request.query.get("$skiptoken"))
        link = f"{self.url}/secrets?api-version=7.4&$skiptoken={cursor}&maxresults=25"
        items = [
            self.bundle(secret) | {"id": f"{self.url}/secrets/{secret.name}"}
            for secret in secrets
        ]
        return {"value": items, "nextLink": cursor and link}

    def read(self, secret, _):
        if secret.state != "live":
            if secret.state == "recovering":
                secret.advance()
            raise not_found()
        if not secret.versions[-1]["attributes"]["enabled"]:
            message = "Operation get is not allowed on a disabled secret."
            raise refusal(403, "Forbidden", message, "SecretDisabled")
        return self.bundle(secret, with_value=True)

    def write(self, secret, request):
        secret.refuse_in_transition()
        if secret.state == "deleted":
            message = "The secret is in a deleted but recoverable state."
            raise refusal(409, "Conflict", message, "ObjectIsDeletedButRecoverable")
        if self.demands_expiry and "exp" not in request.json.get("attributes", {}):
            message = "Secret was disallowed by policy."
            raise refusal(403, "Forbidden", message, "ForbiddenByGovernancePolicy")
        if len(request.json["value"].encode()) > 25600:
            raise refusal(400, "BadParameter", "The value is too long.")
        self.add_version(secret.name, request.json)
        return self.bundle(secret, with_value=True)

    def delete(self, secret, _):
        if secret.state != "live":
            raise not_found()
        self.begin(secret, "deleting")
        return self.bundle(secret)

    def read_deleted(self, secret, _):
        if secret.state != "deleted":
            secret.advance()
            raise not_found()
        return self.bundle(secret)

    def purge(self, secret, _):
        secret.refuse_in_transition()
        if secret.state != "deleted":
            raise not_found()
        if self.has_purge_protection:
            message = "Purging is not allowed, because purge protection is enabled."
            raise refusal(403, "Forbidden", message)
        secret.versions.clear()
        self.begin(secret, "purging")
        return 204, "", {}

    def undelete(self, secret, request):
        assert "Content-Length" in request.headers
        secret.refuse_in_transition()
        if secret.state != "deleted":
            raise not_found()
        self.begin(secret, "recovering")
        return self.bundle(secret)
