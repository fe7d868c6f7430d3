"""moto with signature and policy checks on, behind a front that adds what moto lacks.

The front enforces the limits in botocore's models and the rules for names, makes forced
deletes asynchronous, answers auth errors in JSON, checks regions and ID tokens, gives
ECR's tokens a real expiry, and serves container and instance credentials.
"""

import itertools
import json
import re
import threading
import time

import botocore.session
from botocore.validate import ParamValidator
from cloud import ID_TOKEN, Cloud, Refusal
from moto import settings
from moto.iam.models import iam_backends
from moto.server import DomainDispatcherApplication, create_backend_app
from moto.sts.models import sts_backends
from werkzeug.test import Client

REGION = "eu-west-1"
CONTAINER_TOKEN = "a-container-token"
IMDS_TOKEN = "an-imds-token"
ROLES_PATH = "/latest/meta-data/iam/security-credentials/"
JSON_CODES = {
    "AccessDenied": "AccessDeniedException",
    "InvalidClientTokenId": "UnrecognizedClientException",
    "SignatureDoesNotMatch": "InvalidSignatureException",
}

settings.INITIAL_NO_AUTH_ACTION_COUNT = 0
MOTO = DomainDispatcherApplication(create_backend_app)
MOTO_LOCK = threading.Lock()
BOTOCORE = botocore.session.Session()
ACCOUNTS = itertools.count(100000000001)


def refusal(code, message):
    return Refusal(400, {"__type": code, "message": message})


def xml(root, fields):
    inner = "".join(f"<{name}>{text}</{name}>" for name, text in fields.items())
    return f'<{root} xmlns="https://sts.amazonaws.com/doc/2011-06-15/">{inner}</{root}>'


def sts_refusal(status, code, message):
    error = f"<Code>{code}</Code><Message>{message}</Message>"
    return Refusal(status, xml("ErrorResponse", {"Error": error}))


def policy(actions, **more):
    statement = {"Effect": "Allow", "Action": actions} | (more or {"Resource": "*"})
    return json.dumps({"Version": "2012-10-17", "Statement": [statement]})


def check_limits(value, shape):
    """botocore's own validator leaves out maximums."""
    if shape.type_name == "structure":
        for name, member in value.items():
            check_limits(member, shape.members[name])
    elif shape.type_name == "list":
        for item in value:
            check_limits(item, shape.member)
    size = value if shape.type_name == "integer" else len(str(value))
    size = len(value) if shape.type_name == "list" else size
    if size > shape.metadata.get("max", size):
        raise refusal("ValidationException", f"{shape.name} is over its limit")


def check_parameter(name, value):
    is_legal = re.fullmatch(r"[\w.-]+|(/[\w.-]+){1,15}", name, re.ASCII)
    if not is_legal or re.match(r"/?(aws|ssm)", name, re.IGNORECASE):
        raise refusal("ValidationException", "The parameter name is not valid")
    if len(value.encode()) > 4096 or re.search(r"\{\{.*\}\}", value):
        raise refusal("ValidationException", f"Value '{value[:20]}' is not valid")


class Mock(Cloud):
    """An account with a user and two roles. Machines log in as `direct`."""

    def __init__(self, service):
        super().__init__()
        self.service = service
        self.account = str(next(ACCOUNTS))
        self.deleting = {}
        self.revoked = set()
        self.iam = iam_backends[self.account]["aws"]
        self.keys, self.admin_keys = self.add_user("user"), self.add_user("admin")
        self.iam.put_user_policy("admin", "all", policy("*"))
        trust = policy("sts:AssumeRole", Principal={"AWS": "*"})
        for role in ["direct", "assumed"]:
            self.iam.create_role(role, trust, "/", None, "", [], None)

    def add_user(self, name):
        self.iam.create_user(REGION, name)
        key = self.iam.create_access_key(name)
        return {
            "AWS_ACCESS_KEY_ID": key.access_key_id,
            "AWS_SECRET_ACCESS_KEY": key.secret_access_key,
        }

    def role_arn(self, name):
        return f"arn:aws:iam::{self.account}:role/{name}"

    def grant(self, rights, only=None):
        """With `only`, the others may do nothing but assume a role."""
        for name in ["user", "direct", "assumed"]:
            actions = ["sts:AssumeRole", *(rights if only in (None, name) else [])]
            put = self.iam.put_role_policy
            put = self.iam.put_user_policy if name == "user" else put
            put(name, "rights", policy(actions))

    def revoke_tokens(self):
        roles = sts_backends[self.account]["aws"].assumed_roles
        self.revoked = {role.access_key_id for role in roles}

    def admin(self, operation, arguments):
        """Calls the service through botocore, as someone with every right."""
        key, secret = self.admin_keys.values()
        client = BOTOCORE.create_client(
            self.service,
            REGION,
            endpoint_url=self.url,
            aws_access_key_id=key,
            aws_secret_access_key=secret,
        )
        return getattr(client, operation)(**arguments)

    def endpoints(self, service: str) -> dict[str, str]:
        """botocore's URLs for REGION, and for every region of the other partitions."""
        partitions = BOTOCORE.get_data("partitions")["partitions"]
        others = [
            region
            for partition in partitions
            for region in partition["regions"]
            if partition["id"] != "aws" and not region.endswith("-global")
        ]
        keys = {"aws_access_key_id": "unused", "aws_secret_access_key": "unused"}
        return {
            region: BOTOCORE.create_client(service, region, **keys).meta.endpoint_url
            for region in [REGION, *others]
        }

    def put(self, name, value):
        if self.service == "ssm":
            arguments = {"Name": name, "Value": value, "Type": "SecureString"}
            self.admin("put_parameter", arguments)
        else:
            self.admin("create_secret", {"Name": name, "SecretString": value})

    def retrievable(self, name):
        """Every value that can still be had, the newest last."""
        if self.service == "ssm":
            from moto.ssm.models import ssm_backends

            history = ssm_backends[self.account][REGION]._parameters.get(name, [])
            return [version.decrypt(version.value) for version in history]
        from moto.secretsmanager.models import secretsmanager_backends

        secret = dict.get(secretsmanager_backends[self.account][REGION].secrets, name)
        versions = secret.versions.values() if secret else []
        return [version["secret_string"] for version in versions]

    def handle(self, request):
        if request.path != "/":
            return self.metadata(request)
        if "X-Amz-Target" not in request.headers:
            return self.sts(request)
        scope = re.search(r"Credential=([^,]+)", request.headers["Authorization"])
        key, _, region, service, _ = scope[1].split("/")
        action = request.headers["X-Amz-Target"].split(".")[1]
        if key != self.admin_keys["AWS_ACCESS_KEY_ID"]:
            self.log.append(action)
        if region != REGION:
            message = "Credential should be scoped to a valid region."
            raise refusal("InvalidSignatureException", message)
        if key in self.revoked:
            raise refusal("ExpiredTokenException", "The security token is expired")
        if self.is_throttled():
            raise refusal("ThrottlingException", "Rate exceeded")
        self.validate(service, action, request)
        if service == "secretsmanager":
            return self.secrets_manager(action, request)
        answer = self.moto_json(request)
        for login in answer.get("authorizationData", []):
            login["expiresAt"] = time.time() + self.token_seconds
        return answer

    def validate(self, service, action, request):
        model, body = BOTOCORE.get_service_model(service), request.json
        assert request.headers["Content-Type"] == "application/x-amz-json-1.1"
        assert request.headers["X-Amz-Target"].startswith(
            model.metadata["targetPrefix"]
        )
        shape = model.operation_model(action).input_shape
        report = ParamValidator().validate(body, shape)
        if report.has_errors():
            raise refusal("ValidationException", report.generate_report())
        check_limits(body, shape)
        if "ClientRequestToken" in shape.members and "ClientRequestToken" not in body:
            raise refusal("InvalidRequestException", "ClientRequestToken is required")
        if service == "ssm":
            for name in [body["Name"]] if "Name" in body else body.get("Names", []):
                check_parameter(name, body.get("Value", ""))

    def secrets_manager(self, action, request):
        from moto.secretsmanager.models import secretsmanager_backends

        name = request.json.get("SecretId") or request.json.get("Name") or "arn:"
        if not re.fullmatch(r"arn:.*|(rds!)?[\w/+=.@-]+", name, re.ASCII):
            raise refusal("ValidationException", "Invalid name")
        secret = dict.get(secretsmanager_backends[self.account][REGION].secrets, name)
        is_deleting = self.deleting.get(name, 0) > 0
        if is_deleting and action == "DescribeSecret":
            return {"Name": name, "DeletedDate": time.time()}
        is_write = action in ("PutSecretValue", "CreateSecret")
        if is_deleting and is_write:
            self.deleting[name] -= 1
        is_marked = is_deleting or (secret and secret.is_deleted())
        if is_marked and (is_write or action == "GetSecretValue"):
            raise refusal("InvalidRequestException", "It is marked for deletion.")
        answer = self.moto_json(request)
        if secret and request.json.get("ForceDeleteWithoutRecovery"):
            self.deleting[name] = self.lag
        return answer

    def moto(self, request):
        headers = {"x-moto-account-id": self.account, **request.headers}
        with MOTO_LOCK:
            response = Client(MOTO).post(self.url, headers=headers, data=request.body)
        return response.status_code, response.text, {}

    def moto_json(self, request):
        status, text, _ = self.moto(request)
        if code := re.match(r"(?s)\s*<.*<Code>(.*)</Code>", text):
            message = re.search(r"<Message>(.*)</Message>", text)[1]
            raise refusal(JSON_CODES[code[1]], message)
        if status != 200:
            raise Refusal(400 if status < 500 else status, text)
        return json.loads(text or "{}")

    def sts(self, request):
        form = request.form
        self.last_sts_form = form
        if form["Action"] != "AssumeRoleWithWebIdentity":
            self.log.append("login" if form["Action"] == "AssumeRole" else "identity")
            status, text, _ = self.moto(request)
            # As STS itself answers, and as Vault insists that it does.
            return (
                status,
                re.sub(r"^<\?xml.*?\?>\s*", "", text.strip()),
                {"Content-Type": "text/xml"},
            )
        if form["WebIdentityToken"] != ID_TOKEN:
            raise sts_refusal(400, "InvalidIdentityToken", "Couldn't verify the token")
        if form["RoleArn"] != self.role_arn("direct"):
            raise sts_refusal(403, "AccessDenied", "Not authorized")
        credentials = self.role_credentials("SessionToken")
        result = xml("Credentials", credentials)
        name = "AssumeRoleWithWebIdentity"
        return xml(f"{name}Response", {f"{name}Result": result})

    def role_credentials(self, token_field):
        self.log.append("login")
        sts = sts_backends[self.account]["aws"]
        role = sts.assume_role(REGION, "machine", self.role_arn("direct"), "", 3600, "")
        end = time.gmtime(time.time() + self.token_seconds)
        return {
            "AccessKeyId": role.access_key_id,
            "SecretAccessKey": role.secret_access_key,
            token_field: role.session_token,
            "Expiration": time.strftime("%Y-%m-%dT%H:%M:%SZ", end),
        }

    def metadata(self, request):
        headers = request.headers
        if request.path == "/container":
            if headers["Authorization"] != CONTAINER_TOKEN:
                raise Refusal(401, "")
            return self.role_credentials("Token")
        if (request.method, request.path) == ("PUT", "/latest/api/token"):
            assert int(headers["X-aws-ec2-metadata-token-ttl-seconds"]) > 0
            return IMDS_TOKEN
        if headers["X-aws-ec2-metadata-token"] != IMDS_TOKEN:
            raise Refusal(401, "")
        if request.path == ROLES_PATH:
            return "direct"
        if request.path == ROLES_PATH + "direct":
            return {"Code": "Success"} | self.role_credentials("Token")
        raise Refusal(404, "")
