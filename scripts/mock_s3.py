"""An S3 server on loopback (moto) whose requests can be watched, delayed and refused."""

import logging
import threading
from collections.abc import Callable, Iterable
from typing import Any, Self

from pyarrow import fs
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

SECRET = "hush-hush"
_CODES = {
    403: "AccessDenied",
    429: "TooManyRequests",
    500: "InternalError",
    502: "BadGateway",
    503: "SlowDown",
}


class MockS3:
    """Has one bucket, `bucket`. `meddle` sees each request first, and may give a status to refuse it with."""

    def __init__(self) -> None:
        from moto.server import DomainDispatcherApplication, create_backend_app  # slow to load

        self.meddle: Callable[[Request], int | None] | None = None
        self._moto = DomainDispatcherApplication(create_backend_app)
        self._one_at_a_time = threading.Lock()  # moto cannot read an object while it replaces it
        self._server = make_server("127.0.0.1", 0, self._answer, threaded=True)

    def __enter__(self) -> Self:
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        system, _ = fs.FileSystem.from_uri(self.uri("bucket") + "&allow_bucket_creation=true")
        system.create_dir("bucket")
        return self

    def __exit__(self, *details: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def uri(self, path: str) -> str:
        options = f"scheme=http&region=us-east-1&endpoint_override=127.0.0.1:{self._server.port}"
        return f"s3://tester:{SECRET}@{path}?{options}"

    def _answer(self, environ: dict[str, Any], start: Any) -> Iterable[bytes]:
        request, meddle = Request(environ, populate_request=False), self.meddle
        if meddle is not None and (status := meddle(request)):
            request.get_data()
            body = f"<Error><Code>{_CODES[status]}</Code><Message>Refused.</Message></Error>"
            return Response(body, status, mimetype="application/xml")(environ, start)
        with self._one_at_a_time:
            return list(self._moto(environ, start))
