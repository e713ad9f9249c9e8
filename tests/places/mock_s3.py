"""moto's S3 on loopback, behind a gate that can refuse chosen requests."""

import logging
import threading
import uuid
from contextlib import contextmanager

import boto3
from moto.server import create_backend_app
from werkzeug.serving import make_server

from tests.places.servers import LOOPBACK

BUCKET, KEY = "bucket", "testing"
DENIED = b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"


class MockS3:
    """``changes`` lists the requests that write, copy or delete. ``refuses(number, path)`` picks among them.

    It is called while the client waits, so it can also interrupt the client in the middle of a request.
    """

    def __init__(self):
        self.app, self.lock = create_backend_app("s3"), threading.Lock()
        self.changes, self.refuses = [], None
        self.server = make_server(LOOPBACK, 0, self, threaded=True)
        endpoint = f"http://{LOOPBACK}:{self.server.server_port}"
        self.client = boto3.client(
            "s3", "us-east-1", endpoint_url=endpoint, aws_access_key_id=KEY, aws_secret_access_key=KEY
        )
        self.settings = {
            "fs.s3.impl": "org.apache.hadoop.fs.s3a.S3AFileSystem",
            "fs.s3a.endpoint": endpoint,
            "fs.s3a.endpoint.region": "us-east-1",
            "fs.s3a.path.style.access": "true",
            "fs.s3a.connection.ssl.enabled": "false",
            "fs.s3a.aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
            "fs.s3a.access.key": KEY,
            "fs.s3a.secret.key": KEY,
        }

    def __call__(self, request, respond):
        with self.lock:  # moto is not made for concurrent requests
            if request["REQUEST_METHOD"] in ("PUT", "POST", "DELETE"):
                kind = "COPY" if "HTTP_X_AMZ_COPY_SOURCE" in request else request["REQUEST_METHOD"]
                self.changes.append((kind, request["PATH_INFO"]))
                if self.refuses and self.refuses(len(self.changes) - 1, request["PATH_INFO"]):
                    request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
                    respond("403 Forbidden", [("Content-Type", "application/xml")])
                    return [DENIED]
            return list(self.app(request, respond))

    @contextmanager
    def refusing(self, refuses=None):
        self.changes, self.refuses = [], refuses
        try:
            yield self.changes
        finally:
            self.changes, self.refuses = [], None

    def new_store(self):
        """It empties the bucket, since moto slows down with each key."""
        while keys := self.client.list_objects_v2(Bucket=BUCKET).get("Contents"):
            self.client.delete_objects(Bucket=BUCKET, Delete={"Objects": [{"Key": each["Key"]} for each in keys]})
        return Prefix(self.client, uuid.uuid4().hex)


class Prefix:
    kind = "s3"

    def __init__(self, client, prefix):
        self.client, self.prefix, self.root = client, f"{prefix}/", f"s3a://{BUCKET}/{prefix}"

    def put(self, name, data=b""):
        self.client.put_object(Bucket=BUCKET, Key=self.prefix + name, Body=data)

    def files(self):
        listed = self.client.list_objects_v2(Bucket=BUCKET, Prefix=self.prefix).get("Contents", [])
        keys = [each["Key"] for each in listed if not each["Key"].endswith("/")]
        return {
            key.removeprefix(self.prefix): self.client.get_object(Bucket=BUCKET, Key=key)["Body"].read() for key in keys
        }


@contextmanager
def mock_s3():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    mock = MockS3()
    threading.Thread(target=mock.server.serve_forever, daemon=True).start()
    try:
        mock.client.create_bucket(Bucket=BUCKET)
        yield mock
    finally:
        mock.server.shutdown()
