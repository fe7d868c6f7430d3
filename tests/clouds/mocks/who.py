"""Logs in as a vendor's SDK does by default, and prints the token: who.py VENDOR."""

import sys

import loopback


def azure(tenant: str | None = None) -> str:
    from azure.identity import DefaultAzureCredential

    credential = DefaultAzureCredential(
        disable_instance_discovery=True, additionally_allowed_tenants=["*"]
    )
    scope = "https://vault.azure.net/.default"
    return credential.get_token(scope, tenant_id=tenant).token


def gcp() -> str:
    import os

    import google.auth
    from google.auth.credentials import with_scopes_if_required
    from google.auth.transport.requests import Request

    credentials, project = google.auth.default()
    scope = "https://www.googleapis.com/auth/cloud-platform"
    credentials = with_scopes_if_required(credentials, [scope])
    # This SDK ignores the `token_uri` of a user's file.
    if hasattr(credentials, "refresh_token"):
        credentials = credentials.with_token_uri(os.environ["TOKEN_URL"])
    credentials.refresh(Request())
    return f"{credentials.token} in {project}"


if __name__ == "__main__":
    loopback.confine()
    print(globals()[sys.argv[1]](*sys.argv[2:]), end="")
