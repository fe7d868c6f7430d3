"""moto's S3, IAM and STS, behind a front that lets no ended key reach the bucket."""

import re
import time
from urllib.parse import urlencode

import aws_mock
from cloud import Refusal
from moto import settings
from moto.s3.models import s3_backends
from werkzeug.test import Client


class Mock(aws_mock.Mock):
    def __init__(self):
        super().__init__("s3")
        self.bucket = f"state-{self.account}"
        self.s3 = s3_backends[self.account]["aws"]
        self.s3.create_bucket(self.bucket, aws_mock.REGION)
        # When each key from STS ends.
        self.ends = {}
        # The key and the region of each request to the bucket.
        self.callers = []

    def state(self):
        return self.s3.get_object(self.bucket, "state").value.decode()

    def users(self):
        return sorted(self.iam.users)

    def handle(self, request):
        scope = re.search(r"Credential=([^,]+)", request.headers["Authorization"])
        key, _, region, service, _ = scope[1].split("/")
        users = self.iam.users.values()
        is_live = time.time() < self.ends.get(key, 0) or any(
            key == own.access_key_id for user in users for own in user.access_keys
        )
        if not is_live:
            raise Refusal(403, "<Error><Code>InvalidAccessKeyId</Code></Error>")
        if service == "s3":
            self.callers.append([key, region])
        status, text, headers = self.forward(request)
        if service == "sts" and request.form["Action"] == "AssumeRole":
            self.last_sts_form = request.form
            end = int(time.time() + self.token_seconds)
            self.ends[re.search(r"<AccessKeyId>(\w+)", text)[1]] = end
            stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(end))
            text = re.sub(r"(?<=<Expiration>)[^<]+", stamp, text)
        return status, text, headers

    def forward(self, request):
        """The front has checked the key, so moto's own checks are off meanwhile."""
        headers = {"x-moto-account-id": self.account, **request.headers}
        with aws_mock.MOTO_LOCK:
            settings.INITIAL_NO_AUTH_ACTION_COUNT = float("inf")
            try:
                response = Client(aws_mock.MOTO).open(
                    f"{self.url}{request.path}?{urlencode(request.query)}",
                    method=request.method,
                    headers=headers,
                    data=request.body,
                )
            finally:
                settings.INITIAL_NO_AUTH_ACTION_COUNT = 0
        if request.method == "HEAD":
            return response.status_code, "x" * (response.content_length or 0), {}
        return response.status_code, response.text, {}
