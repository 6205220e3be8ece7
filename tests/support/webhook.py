"""A webhook on loopback that can be taken down and brought back."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TOKEN = "k7Qz-marigold-4410"


class Webhook(ThreadingHTTPServer):
    """`answer` is a status code, None to hang up, or a function of the path and the message."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/hooks/{TOKEN}"
        self.answer, self.received, self.paths = 200, [], []
        self.location, self.gets = "/new", []

    def of_kind(self, kind):
        return [message for message in self.received if message["kind"] == kind]

    def kinds(self):
        return [message["kind"] for message in self.received]

    def alarm_ids(self):
        return [message["id"] for message in self.of_kind("alarm")]


class _Handler(BaseHTTPRequestHandler):
    def handle(self):
        if self.rfile.peek(1)[:1].isalpha():  # anything but HTTP is hung up on
            super().handle()

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        answer = self.server.answer
        if answer is None or not body:  # a killed sender may leave only headers
            return
        answer = answer(self.path, json.loads(body)) if callable(answer) else answer
        if answer == 200:
            self.server.received.append(json.loads(body))
            self.server.paths.append(self.path)
        self._reply(answer)

    def do_GET(self):
        self.server.gets.append(self.path)
        self._reply(200 if self.path in ("/new", "/beat") else 501)

    def _reply(self, status):
        self.send_response(status)
        self.send_header("Content-Length", "0")
        self.send_header("Location", self.server.location)
        self.end_headers()

    def log_message(self, *arguments):
        pass


@contextmanager
def running_webhook():
    with Webhook() as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
