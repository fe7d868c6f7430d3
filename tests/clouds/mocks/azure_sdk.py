"""Uses a vault through Azure's own SDK: azure_sdk.py URL AUTH.

It logs in from the environment, prints the secret `theirs`, takes other secrets through
their whole life, and leaves the secret `ours`.
"""

import sys
from unittest import TestCase

import loopback
from azure import identity
from azure.core.exceptions import ResourceExistsError, ResourceNotFoundError
from azure.keyvault.secrets import SecretClient

expect = TestCase().assertRaises

CREDENTIALS = {
    "secret": identity.EnvironmentCredential,
    "federated": identity.WorkloadIdentityCredential,
    "instance": identity.ManagedIdentityCredential,
}


def main(url, auth):
    credential = CREDENTIALS[auth](disable_instance_discovery=True)
    client = SecretClient(url, credential, verify_challenge_resource=False)
    print(client.get_secret("theirs").value)

    names = {f"listed-{number}" for number in range(12)}
    for name in names:
        client.set_secret(name, "first")
    assert names < {secret.name for secret in client.list_properties_of_secrets()}

    client.begin_delete_secret("listed-0", _polling_interval=0).wait()
    expect(ResourceNotFoundError, client.get_secret, "listed-0")
    expect(ResourceExistsError, client.set_secret, "listed-0", "second")
    client.begin_recover_deleted_secret("listed-0", _polling_interval=0).wait()
    assert client.get_secret("LISTED-0").value == "first"
    client.begin_delete_secret("listed-0", _polling_interval=0).wait()
    client.purge_deleted_secret("listed-0")
    expect(ResourceNotFoundError, client.get_deleted_secret, "listed-0")

    client.set_secret("ours", "from the SDK")


if __name__ == "__main__":
    loopback.confine()
    main(*sys.argv[1:])
