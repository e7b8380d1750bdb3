"""A WSGI app that writes down each POST, so that a test can see one that was done twice."""

from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIEnvironment

entries: list[bytes] = []


def application(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
    if environ["REQUEST_METHOD"] == "POST":
        entries.append(environ["wsgi.input"].read())
    body = b"\n".join(entries) if environ["PATH_INFO"] == "/entries" else b"ok"
    start_response("200 OK", [("Content-Type", "text/plain"), ("Content-Length", str(len(body)))])
    return [body]
