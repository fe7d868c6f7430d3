"""Uses Secret Manager through Google's own SDK: gcp_sdk.py URL [CREDENTIALS].

It logs in with the file, or else as an instance. Then it prints the secret `theirs`,
takes other secrets through their whole life, and leaves the secret `ours`.
"""

import json
import sys
from pathlib import Path
from unittest import TestCase

import loopback
from gcp_mock import PROJECT, SCOPE, crc32c
from google.api_core.exceptions import BadRequest, NotFound
from google.auth import compute_engine, identity_pool, impersonated_credentials
from google.cloud.secretmanager_v1 import SecretManagerServiceClient
from google.oauth2 import credentials, service_account

expect = TestCase().assertRaises

PARENT = f"projects/{PROJECT}"


def log_in(path):
    """`google.auth.default` would ask Google about the project, so it isn't used."""
    if path is None:
        return compute_engine.Credentials(universe_domain="googleapis.com")
    info = json.loads(Path(path).read_text())
    if info["type"] == "authorized_user":
        user = credentials.Credentials.from_authorized_user_info(info)
        return user.with_token_uri(info["token_uri"])
    if info["type"] == "external_account":
        return identity_pool.Credentials.from_info(info, scopes=[SCOPE])
    source = info.get("source_credentials", info)
    account = service_account.Credentials.from_service_account_info(source)
    account = account.with_scopes([SCOPE])
    if source is info:
        return account
    url = info["service_account_impersonation_url"]
    email = source["client_email"]
    return impersonated_credentials.Credentials(
        account, email, [SCOPE], iam_endpoint_override=url
    )


def main(url, path=None):
    transport = SecretManagerServiceClient.get_transport_class("rest")
    client = SecretManagerServiceClient(
        transport=transport(host=url, credentials=log_in(path))
    )

    def read(name):
        version = f"{PARENT}/secrets/{name}/versions/latest"
        payload = client.access_secret_version(name=version).payload
        assert payload.data_crc32c == crc32c(payload.data)
        return payload.data.decode()

    def create(name, data):
        secret = {"replication": {"automatic": {}}}
        secret = client.create_secret(parent=PARENT, secret_id=name, secret=secret)
        payload = {"data": data, "data_crc32c": crc32c(data)}
        client.add_secret_version(parent=secret.name, payload=payload)
        return secret.name

    print(read("theirs"))
    names = [create(f"listed-{number}", b"first") for number in range(12)]
    assert set(names) < {secret.name for secret in client.list_secrets(parent=PARENT)}

    [version] = client.list_secret_versions(parent=names[0])
    assert client.destroy_secret_version(name=version.name).state.name == "DESTROYED"
    expect(BadRequest, read, "listed-0")
    client.delete_secret(name=names[0])
    expect(NotFound, read, "listed-0")

    create("ours", b"from the SDK")


if __name__ == "__main__":
    loopback.confine()
    main(*sys.argv[1:])
