"""Real servers on loopback, and small replies in the shapes that the real services use."""

import json
import os
import socket
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from io import StringIO
from threading import Event, Thread
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import paramiko

from windops.clock import now
from windops.store.facts.readings import load_readings
from windops.times import DAY, HOUR

QUICK = ("retry_wait=0s",)


class Asked(NamedTuple):
    path: str
    query: dict
    headers: dict


class Reply(NamedTuple):
    body: object = b""
    status: int = 200
    headers: dict = {}  # noqa: RUF012


class WebServer:
    """`routes` maps a path to a body, a `Reply`, a function of `Asked`, or a list of those to use up."""

    def __init__(self, tls=None):
        self.routes, self.asked, self.closing = {}, [], Event()
        outer = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                parts = urlsplit(self.path)
                reply = outer.answer(Asked(parts.path, dict(parse_qsl(parts.query)), dict(self.headers)))
                body = json.dumps(reply.body) if isinstance(reply.body, dict) else reply.body
                body = body.encode() if isinstance(body, str) else body
                with suppress(OSError):
                    self.send_response(reply.status)
                    for name, value in ({"Content-Length": len(body)} | reply.headers).items():
                        self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(body)

            def log_message(self, *_):
                pass

        class Server(ThreadingHTTPServer):
            request_queue_size = 128

        self.server = Server(("127.0.0.1", 0), Handler)
        if tls:
            self.server.socket = tls.wrap_socket(self.server.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self.server.server_port}"
        Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()

    def answer(self, asked):
        self.asked.append(asked)
        reply = self.routes.get(asked.path, self.routes.get("*", Reply(status=404)))
        if isinstance(reply, list):
            reply = reply.pop(0) if len(reply) > 1 else reply[0]
        reply = reply(asked) if callable(reply) else reply
        return reply if isinstance(reply, Reply) else Reply(reply)

    def hang(self, _):
        self.closing.wait(60)
        return Reply(status=504)

    def paths(self):
        """Those asked for since the last call."""
        paths, self.asked = [asked.path for asked in self.asked], []
        return paths

    def close(self):
        self.closing.set()
        self.server.shutdown()
        self.server.server_close()


class SftpServer:
    """Serves `root` to the user scada, by `password` or `user_key`."""

    def __init__(self, root, password):
        self.key, self.user_key = paramiko.ECDSAKey.generate(), paramiko.ECDSAKey.generate()
        self.root, self.password, self.logins, self.transports, self.hang_ups = root, password, 0, [], 0
        self.socket = socket.create_server(("127.0.0.1", 0))
        self.port = self.socket.getsockname()[1]
        self.url = f"sftp://scada@127.0.0.1:{self.port}/out"
        Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        outer = self

        class Door(paramiko.ServerInterface):
            def check_auth_password(self, username, password):
                return self._admit((username, password) == ("scada", outer.password))

            def check_auth_publickey(self, username, key):
                return self._admit((username, key) == ("scada", outer.user_key))

            def check_channel_request(self, kind, chanid):
                return paramiko.OPEN_SUCCEEDED

            def _admit(self, is_right):
                outer.logins += 1
                return paramiko.AUTH_SUCCESSFUL if is_right else paramiko.AUTH_FAILED

        class Files(paramiko.SFTPServerInterface):
            def list_folder(self, path):
                folder = outer.root / path.lstrip("/")
                if not folder.is_dir():
                    return paramiko.SFTP_NO_SUCH_FILE
                return [
                    paramiko.SFTPAttributes.from_stat(each.stat(), each.name) for each in folder.iterdir()
                ]

            def stat(self, path):
                return paramiko.SFTPAttributes.from_stat((outer.root / path.lstrip("/")).stat())

            def open(self, path, flags, attr):
                if outer.hang_ups:
                    outer.hang_ups -= 1
                    outer.transports[-1].close()
                if "locked" in path:
                    return paramiko.SFTP_FAILURE
                handle = paramiko.SFTPHandle(flags)
                handle.readfile = (outer.root / path.lstrip("/")).open("rb")
                return handle

        with suppress(OSError):
            while True:
                transport = paramiko.Transport(self.socket.accept()[0])
                self.transports.append(transport)
                transport.add_server_key(self.key)
                transport.set_subsystem_handler("sftp", paramiko.SFTPServer, Files)
                transport.start_server(Event(), Door())

    def close(self):
        self.socket.shutdown(socket.SHUT_RDWR)
        self.socket.close()
        for transport in self.transports:
            transport.close()


def add_site(windops, site="farm", lat=-5, lon=-36, capacity_mw=10):
    windops("site", "add", site, "--capacity-mw", capacity_mw, "--lat", lat, "--lon", lon)


def hours_csv(start, *powers_mw):
    rows = (f"{start + place * HOUR:%Y-%m-%dT%H:%MZ},{mw}\n" for place, mw in enumerate(powers_mw))
    return "time,power_mw\n" + "".join(rows)


def drop(path, content, age_s=600):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    os.utime(path, (now().timestamp() - age_s,) * 2)
    return path


def readings(db, site="farm", as_of=None):
    """Of a site with one sensor."""
    frames = list(load_readings(db, site, as_of or now() + DAY).frames.values())
    return frames[0] if frames else pd.DataFrame({"power_mw": []})


def powers(db, site="farm", as_of=None):
    return readings(db, site, as_of)["power_mw"].tolist()


def feeds(windops):
    return pd.read_csv(StringIO(windops("feed", "list").out), index_col="feed", parse_dates=["mark"])


def everything_stored(db):
    tables = db.rows("SELECT tablename FROM pg_tables WHERE schemaname = 'store'")
    return str([db.rows(f"SELECT CAST(t AS text) FROM store.{name} t") for (name,) in tables])
