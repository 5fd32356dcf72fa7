import json
from base64 import b64decode
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from urllib.parse import parse_qsl

import pytest
from aiosmtpd.smtp import AuthResult

from tests.jobs.publishing.test_mail import certificate, queue, states
from tests.mail_server import Inbox, free_port, mail_server, use_mail_server
from windops.errors import BadInput
from windops.jobs.publishing import smtp
from windops.jobs.publishing.mail import Undelivered, deliver

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data", "ignore:Requiring AUTH")

USER, SECRET = "wind@example.org", "s3cret~of+the/app"


class TokenEndpoint(BaseHTTPRequestHandler):
    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        self.server.forms.append(form)
        is_right = form["client_secret"] == SECRET
        refusal = {"error": "invalid_client", "error_description": f"Bad {form['client_secret']}.\r\nTrace"}
        self.send_response(200 if is_right else 401)
        self.end_headers()
        self.wfile.write(json.dumps({"access_token": self.server.token} if is_right else refusal).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def tls(tmp_path):
    return certificate(tmp_path)


@pytest.fixture
def endpoint(tls):
    with HTTPServer(("127.0.0.1", 0), TokenEndpoint) as server:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.forms, server.token = [], "valid"
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def inbox(monkeypatch, tmp_path, tls, endpoint):
    async def xoauth2(self, server, arguments):
        login = b64decode(arguments[1]) if arguments[1:] else await server.challenge_auth("")
        if login.startswith(f"user={USER}\1auth=Bearer valid".encode()) and login.endswith(b"\1\1"):
            return AuthResult(success=True)
        await server.challenge_auth('{"status":"401"}')
        return AuthResult(success=False, handled=False)

    monkeypatch.setattr(Inbox, "auth_XOAUTH2", xoauth2, raising=False)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    login = {"user": USER, "oauth_client_id": "app", "oauth_client_secret": SECRET}
    url = f"https://127.0.0.1:{endpoint.server_port}/token"
    port = use_mail_server(monkeypatch, "starttls", ca_file=tmp_path / "ca.pem", oauth_token_url=url, **login)
    with mail_server(port, tls_context=tls, auth_required=True) as inbox:
        yield inbox


@pytest.mark.parametrize("token", ["valid", "valid" + "x" * 600])
def test_one_token_sends_all_the_mail(db, inbox, endpoint, token):
    endpoint.token = token
    queue(db), queue(db, "report:b")
    deliver(db)
    assert len(inbox.messages) == 2
    scope = "https://outlook.office365.com/.default"
    assert endpoint.forms == [
        {"grant_type": "client_credentials", "client_id": "app", "client_secret": SECRET, "scope": scope}
    ]


def test_a_refresh_token_is_exchanged(db, inbox, endpoint, monkeypatch):
    monkeypatch.setenv("WINDOPS_SMTP_OAUTH_REFRESH_TOKEN", "consent")
    queue(db)
    deliver(db)
    [form] = endpoint.forms
    assert (form["grant_type"], form["refresh_token"], "scope" in form) == ("refresh_token", "consent", False)
    assert len(inbox.messages) == 1


def test_mail_waits_through_each_fault_of_the_login_and_no_secret_is_shown(db, inbox, endpoint, monkeypatch):
    queue(db)
    faults = {
        ("OAUTH_CLIENT_SECRET", "expired-secret"): r"answered 401 \(invalid_client: Bad \*\*\*\)",
        ("OAUTH_TOKEN_URL", f"https://127.0.0.1:{free_port()}/token"): "token endpoint 127.0.0.1 failed",
        ("CA_FILE", ""): "token endpoint .* certificate verify failed",
        ("USER", "other@example.org"): r"login refused \(535\).* may send from that mailbox",
    }
    for (name, value), message in faults.items():
        with monkeypatch.context() as changed, pytest.raises(Undelivered, match=message):
            changed.setenv(f"WINDOPS_SMTP_{name}", value)
            deliver(db)
        assert (states(db), inbox.messages) == (["pending"], [])
    deliver(db)
    assert states(db) == ["sent"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"oauth_client_id": "app", "user": USER}, "needs WINDOPS_SMTP_OAUTH_CLIENT_SECRET, .*TENANT"),
        ({"oauth_token_url": "http://login.example.org/token"}, "OAUTH_TOKEN_URL .* https://"),
        ({"oauth_client_id": "a", "oauth_client_secret": "b", "oauth_tenant": "c", "user": USER}, "starttls"),
    ],
)
def test_settings_that_are_incomplete_or_unsafe_are_refused(monkeypatch, settings, message):
    use_mail_server(monkeypatch, "none", **settings)
    with pytest.raises(BadInput, match=message):
        smtp.mail_server()
