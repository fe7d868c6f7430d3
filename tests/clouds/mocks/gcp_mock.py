"""Secret Manager, Google's token services, IAM Credentials and the metadata server."""

import base64
import functools
import re
import time

import jwt
from cloud import ID_TOKEN, Cloud, Refusal, oauth_refusal, page
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

PROJECT = "a-project"
EMAIL = "robot@a-project.example"
SCOPE = "https://www.googleapis.com/auth/cloud-platform"
AUDIENCE = "//iam.example/projects/1/workloadIdentityPools/pool/providers/ci"
CLIENT = {"client_id": "a-client", "client_secret": "a+client/secret"}
REFRESH_TOKEN = "1//a-refresh-token"
JWT_TYPE = "urn:ietf:params:oauth:token-type:jwt"
IMPERSONATION_PATH = f"/v1/projects/-/serviceAccounts/{EMAIL}:generateAccessToken"
SECRETS_PATH = re.compile(
    r"/v1/(?P<parent>projects/(?P<project>[^/]+)(/locations/[^/]+)?)/secrets"
    r"(/(?P<name>[^/:]+))?(?P<rest>/versions)?(/(?P<version>\w+))?(?P<verb>:\w+)?"
)


def crc32c(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x82F63B78 if crc & 1 else 0)
    return crc ^ 0xFFFFFFFF


# The check value in the definition of CRC32C.
assert crc32c(b"123456789") == 0xE3069283


@functools.cache
def private_key():
    return rsa.generate_private_key(65537, 2048)


def refusal(code, status, message, reason=None):
    details = [{"reason": reason}] if reason else []
    error = {"code": code, "status": status, "message": message, "details": details}
    return Refusal(code, {"error": error})


def listing(field, items, request):
    items, cursor = page(items, request.query.get("pageToken"))
    return {
        name: value
        for name, value in [(field, items), ("nextPageToken", cursor)]
        if value
    }


class Mock(Cloud):
    def __init__(self, certificate):
        super().__init__(certificate)
        self.parent = f"projects/{PROJECT}"
        self.secrets = {}
        self.impersonated = set()
        self.needs_impersonation = False
        self.damages_payloads = False
        self.quota_project = None
        # By how many versions `latest` is behind.
        self.latest_lag = 0

    def credentials(self, kind):
        """The content of a credentials file."""
        token_url = f"{self.url}/token"
        if kind == "authorized_user":
            fields = CLIENT | {"refresh_token": REFRESH_TOKEN, "token_uri": token_url}
        elif kind == "service_account":
            pem = private_key().private_bytes(
                serialization.Encoding.PEM,
                serialization.PrivateFormat.PKCS8,
                serialization.NoEncryption(),
            )
            fields = {"project_id": PROJECT, "client_email": EMAIL}
            fields |= {"private_key": pem.decode(), "private_key_id": "a-key"}
            fields |= {"token_uri": token_url}
        elif kind == "external_account":
            source = {
                "url": f"{self.url}/id-token?audience=pool",
                "headers": {"Authorization": "Bearer a-request-token"},
                "format": {"type": "json", "subject_token_field_name": "value"},
            }
            fields = {"audience": AUDIENCE, "subject_token_type": JWT_TYPE}
            fields |= {"token_url": f"{self.url}/v1/token", "credential_source": source}
        else:
            fields = {
                "source_credentials": self.credentials("service_account"),
                "service_account_impersonation_url": self.url + IMPERSONATION_PATH,
            }
        return {"type": kind} | fields

    def put(self, name, value, state="ENABLED"):
        self.secrets.setdefault(name, []).append(
            {"data": value.encode(), "state": state}
        )

    def retrievable(self, name):
        versions = self.secrets.get(name, [])
        return [
            each["data"].decode() for each in versions if each["state"] != "DESTROYED"
        ]

    def handle(self, request):
        if request.path in ("/token", "/v1/token"):
            self.check_grant(request.path, request.form)
            return self.access_token()
        if request.path == "/id-token":
            assert request.bearer == "a-request-token"
            return {"value": ID_TOKEN}
        if request.path.startswith("/computeMetadata/"):
            assert request.headers["Metadata-Flavor"] == "Google"
            is_token = request.path.endswith("/service-accounts/default/token")
            body = (
                self.access_token() if is_token else {"email": "default", "scopes": []}
            )
            return 200, body, {"Metadata-Flavor": "Google"}
        if request.bearer not in self.tokens:
            raise refusal(401, "UNAUTHENTICATED", "Invalid authentication credentials.")
        if request.path == IMPERSONATION_PATH:
            assert request.json["scope"] == [SCOPE]
            token = self.issue()
            self.impersonated.add(token)
            end = time.gmtime(time.time() + int(request.json["lifetime"][:-1]))
            expiry = time.strftime("%Y-%m-%dT%H:%M:%SZ", end)
            return {"accessToken": token, "expireTime": expiry}
        return self.secret_manager(request)

    def access_token(self):
        return {"access_token": self.issue(), "expires_in": self.token_seconds}

    def check_grant(self, path, form):
        grant = form["grant_type"].removeprefix("urn:ietf:params:oauth:grant-type:")
        if (path, grant) == ("/token", "jwt-bearer"):
            key = private_key().public_key()
            audience = "https://oauth2.googleapis.com/token"
            claims = jwt.decode(form["assertion"], key, ["RS256"], audience=audience)
            assert jwt.get_unverified_header(form["assertion"])["kid"] == "a-key"
            is_valid = claims["iss"] == EMAIL and claims["exp"] - claims["iat"] <= 3600
            is_valid &= claims["scope"].startswith("https://www.googleapis.com/auth/")
        elif (path, grant) == ("/token", "refresh_token"):
            is_valid = (
                CLIENT | {"refresh_token": REFRESH_TOKEN}
            ).items() <= form.items()
        else:
            expected = {
                "audience": AUDIENCE,
                "subject_token": ID_TOKEN,
                "subject_token_type": JWT_TYPE,
                "requested_token_type": "urn:ietf:params:oauth:token-type:access_token",
            }
            is_valid = (path, grant) == ("/v1/token", "token-exchange")
            is_valid &= expected.items() <= form.items() and "scope" in form
        if not is_valid:
            raise oauth_refusal("invalid_grant", "Token has been expired or revoked.")

    def secret_manager(self, request):
        path = SECRETS_PATH.fullmatch(request.path)
        if not path:
            raise Refusal(404, "<html>The requested URL was not found.</html>")
        if path["project"] != PROJECT:
            message = f"Permission denied on resource project {path['project']}."
            raise refusal(403, "PERMISSION_DENIED", message, "CONSUMER_INVALID")
        if path["parent"] != self.parent:
            raise refusal(404, "NOT_FOUND", "Requested entity was not found.")
        name = path["name"]
        right, operation = {
            ("GET", False, None): ("secrets.list", self.list),
            ("POST", False, None): ("secrets.create", self.create),
            ("DELETE", True, None): ("secrets.delete", self.delete),
            ("POST", True, ":addVersion"): ("versions.add", self.add_version),
            ("GET", True, "/versions"): ("versions.list", self.list_versions),
            ("GET", True, ":access"): ("versions.access", self.access),
            ("POST", True, ":destroy"): ("versions.destroy", self.destroy),
        }[request.method, bool(name), path["verb"] or path["rest"]]
        self.log.append(right)
        self.quota_project = request.headers["x-goog-user-project"]
        if self.is_throttled():
            raise refusal(429, "RESOURCE_EXHAUSTED", "Quota exceeded.")
        is_entitled = (
            request.bearer in self.impersonated or not self.needs_impersonation
        )
        if f"secretmanager.{right}" not in self.rights or not is_entitled:
            raise refusal(
                403, "PERMISSION_DENIED", "Permission denied on the resource."
            )
        if name and not self.secrets.get(name) and right == "versions.access":
            message = f"Secret [{self.full(name)}] not found or has no versions."
            raise refusal(404, "NOT_FOUND", message)
        if name and name not in self.secrets:
            raise refusal(404, "NOT_FOUND", f"Secret [{self.full(name)}] not found.")
        return operation(name, path["version"], request)

    def full(self, name):
        return f"{self.parent}/secrets/{name}"

    def version(self, name, number):
        state = self.secrets[name][number - 1]["state"]
        return {"name": f"{self.full(name)}/versions/{number}", "state": state}

    def list(self, _name, _version, request):
        secrets = [{"name": self.full(name)} for name in self.secrets]
        return listing("secrets", secrets, request)

    def create(self, _name, _version, request):
        name = request.query["secretId"]
        needs_replication = "/locations/" not in self.parent
        is_legal = re.fullmatch(r"[\w-]{1,255}", name, re.ASCII)
        if not is_legal or ("replication" in request.json) != needs_replication:
            raise refusal(400, "INVALID_ARGUMENT", "Bad secret ID or replication.")
        if name in self.secrets:
            raise refusal(409, "ALREADY_EXISTS", f"Secret [{name}] already exists.")
        self.secrets[name] = []
        return {"name": self.full(name)}

    def delete(self, name, _version, _request):
        del self.secrets[name]
        return {}

    def add_version(self, name, _version, request):
        payload = request.json["payload"]
        data = base64.b64decode(payload.get("data", ""), validate=True)
        if not 0 < len(data) <= 65536 or int(payload["dataCrc32c"]) != crc32c(data):
            raise refusal(400, "INVALID_ARGUMENT", "Bad payload size or checksum.")
        self.secrets[name].append({"data": data, "state": "ENABLED"})
        return self.version(name, len(self.secrets[name]))

    def list_versions(self, name, _version, request):
        numbers = range(len(self.secrets[name]), 0, -1)
        return listing("versions", [self.version(name, n) for n in numbers], request)

    def usable(self, name, version, states):
        count = len(self.secrets[name])
        number = count - self.latest_lag if version == "latest" else int(version)
        if number > count:
            message = f"Secret Version [{self.full(name)}/versions/{number}] not found."
            raise refusal(404, "NOT_FOUND", message)
        found = self.version(name, number)
        if found["state"] not in states:
            message = f"Secret Version [{found['name']}] is in {found['state']} state."
            raise refusal(400, "FAILED_PRECONDITION", message)
        return number

    def access(self, name, version, _request):
        number = self.usable(name, version, ["ENABLED"])
        data = self.secrets[name][number - 1]["data"]
        sent = data.swapcase() if self.damages_payloads else data
        payload = {
            "data": base64.b64encode(sent).decode(),
            "dataCrc32c": str(crc32c(data)),
        }
        return {"name": self.version(name, number)["name"], "payload": payload}

    def destroy(self, name, version, _request):
        number = self.usable(name, version, ["ENABLED", "DISABLED"])
        self.secrets[name][number - 1]["state"] = "DESTROYED"
        return self.version(name, number)
