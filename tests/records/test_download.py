import hashlib
import ssl
import threading
import urllib.error
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from conftest import FIXTURES
from test_catalogues import package

PAGE = (FIXTURES / "gTable.html").read_bytes()
REPLIES = {
    "/page": (200, PAGE, len(PAGE)),
    "/package": (200, package(), None),
    "/missing": (404, b"no", 2),
    "/error-page": (200, b"<html><body>Down for maintenance</body></html>", None),
    "/cut": (200, PAGE[:900], len(PAGE)),
    "/cut-unannounced": (200, PAGE[:-250], None),
    "/stall": (200, PAGE[:900], len(PAGE)),
    "/huge": (200, b"x", 10**12),
}


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    finished = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body, length = REPLIES[self.path]
            self.send_response(status)
            if length:
                self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(body)
            if self.path == "/stall":
                finished.wait(30)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://127.0.0.1:{httpd.server_port}"
        finished.set()
        httpd.shutdown()


def test_downloads_serve_later_commands(cli, server):
    cli("show vela --catalogue jbo", status=2)
    assert "glitchfit download jbo" in cli.err
    cli(f"download jbo --url {server}/page")
    cli(f"download atnf --url {server}/package")
    shown = cli("show vela --catalogue jbo --json")
    assert shown["source"]["sha256"] == hashlib.sha256(PAGE).hexdigest() and shown["source"]["date"]
    assert shown["nu"] == 11.0 and len(cli("show vela --catalogue atnf --json")["glitches"]) == 3


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("/missing", "404"),
        ("/error-page", "error page"),
        ("/cut", "cut off"),
        ("/cut-unannounced", "cut off"),
        ("/stall", "timed out"),
        ("/huge", "over the limit"),
        ("/package", "not the Jodrell Bank"),
    ],
)
def test_a_bad_download_leaves_the_old_copy(cli, server, path, cause):
    saved = Path(cli(f"download jbo --url {server}/page --json")["path"])
    cli(f"download jbo --url {server}{path} --timeout 1", status=2)
    assert cause in cli.err and saved.read_bytes() == PAGE and list(saved.parent.iterdir()) == [saved]


def test_a_certificate_that_fails_is_not_bypassed(cli, monkeypatch):
    def refuse(*_, **__):
        error = ssl.SSLCertVerificationError()
        error.verify_message = "unable to get local issuer certificate"
        raise urllib.error.URLError(error)

    monkeypatch.setattr(urllib.request.OpenerDirector, "open", refuse)
    cli("download jbo --url https://127.0.0.1:1/page", status=2)
    assert "could not be verified" in cli.err and "--catalogue gTable.html" in cli.err
