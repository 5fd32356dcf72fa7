"""A real SMTP server on loopback that keeps what it is sent."""

import socket
from contextlib import contextmanager
from email import message_from_bytes, policy

from aiosmtpd.controller import Controller


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Inbox:
    """`replies` maps an address to the refusal that it gets."""

    def __init__(self):
        self.messages, self.envelopes, self.replies = [], [], {}

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.replies:
            return self.replies[address]
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.envelopes.append(envelope)
        self.messages.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"


@contextmanager
def mail_server(port, **options):
    inbox = Inbox()
    controller = Controller(inbox, "127.0.0.1", port, ready_timeout=60, server_hostname="test", **options)
    controller.start()
    try:
        yield inbox
    finally:
        controller.stop()


def use_mail_server(monkeypatch, security="none", **settings):
    """Point windops at a free port, and return it."""
    port = free_port()
    for name, value in {"host": "127.0.0.1", "port": port, "security": security, **settings}.items():
        monkeypatch.setenv(f"WINDOPS_SMTP_{name.upper()}", str(value))
    return port
