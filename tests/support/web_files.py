"""A web server on loopback with one file. It may offer ranges and validators, refuse or stall."""

import re
import threading
import zlib
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.answer(self.server.head_status or self.server.status)

    def do_GET(self):
        server = self.server
        if server.trouble == "stall":
            server.closing.wait()
            return
        body = self.answer(server.status)
        with suppress(ConnectionError):
            while server.trouble == "drip" and not server.closing.wait(0.02):
                self.wfile.write(b"1")
            server.sent += len(body)
            self.wfile.write(body)

    def answer(self, status):
        server, headers = self.server, {}
        server.requests += 1
        body = server.path.read_bytes() if status == 200 else b""
        if server.has_validators:
            headers["ETag"] = f'"{zlib.crc32(body)}"'
        span = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        if span and server.has_ranges and status == 200:
            start, size = int(span[1]), len(body)
            body = body[start : int(span[2] or size) + 1]
            status = 206 if body else 416
            headers["Content-Range"] = f"bytes {start}-{start + len(body) - 1}/{size}"
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(body)}).items():
            self.send_header(name, value)
        self.end_headers()
        return body

    def log_message(self, *arguments):
        pass


class WebFile(ThreadingHTTPServer):
    status, head_status, trouble = 200, None, None
    has_ranges = has_validators = True
    requests = sent = 0

    def __init__(self, path):
        super().__init__(("127.0.0.1", 0), Handler)
        self.path, self.closing = path, threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}/{path.name}"


@contextmanager
def served(path):
    with WebFile(path) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
