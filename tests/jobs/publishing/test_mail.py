import ssl
from concurrent.futures import ThreadPoolExecutor
from email import message_from_bytes, policy
from email.message import EmailMessage

import pytest
import trustme
from aiosmtpd.smtp import AuthResult

from tests.mail_server import mail_server, use_mail_server
from windops.clock import clock_at
from windops.jobs.publishing.mail import Undelivered, deliver, enqueue
from windops.store.schema import open_database

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data", "ignore:Requiring AUTH")

PASSWORD = "s3gredo-ção"


def queue(db, key="report:a", to=("ops@example.org",), clock=None, asked=False):
    message = EmailMessage()
    message["Subject"] = "Previsão de São João"
    message.set_content("Geração amanhã\n.\nfim")
    message.add_attachment(b"\x00\xff", "application", "octet-stream", filename="previsão.xlsx")
    return enqueue(db, message, key, to, clock or clock_at(), asked=asked)


def states(db):
    return [row.state for row in db.rows("SELECT state FROM outbox ORDER BY mail")]


def certificate(tmp_path, host="127.0.0.1"):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(host).configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    return context


def check_login(server, session, envelope, mechanism, login):
    return AuthResult(success=login.password in (PASSWORD.encode(), b"plain"), handled=False)


@pytest.mark.parametrize(("security", "password"), [("starttls", PASSWORD), ("tls", "plain")])
def test_mail_arrives_whole_over_a_verified_connection(db, monkeypatch, tmp_path, security, password):
    context = certificate(tmp_path)
    login = {"user": "wind@example.org", "password": password}
    port = use_mail_server(monkeypatch, security, ca_file=tmp_path / "ca.pem", **login)
    options = {"tls_context": context} if security == "starttls" else {"ssl_context": context}
    queue(db)
    with mail_server(
        port, authenticator=check_login, auth_required=True, auth_require_tls=security != "tls", **options
    ) as inbox:
        assert deliver(db) == "mail 1 sent to ops@example.org"
    [message] = inbox.messages
    assert inbox.envelopes[0].content.isascii()
    assert (message["Subject"], message["From"]) == ("Previsão de São João", "windops <wind@example.org>")
    assert message.get_body().get_content().splitlines() == ["Geração amanhã", ".", "fim"]
    assert [(a.get_filename(), a.get_content()) for a in message.iter_attachments()] == [
        ("previsão.xlsx", b"\x00\xff")
    ]
    assert message["Message-ID"] == db.value("SELECT message_id FROM outbox")


@pytest.mark.parametrize("fault", ["unknown authority", "other name", "no STARTTLS"])
def test_nothing_is_sent_to_a_server_that_cannot_prove_itself(db, monkeypatch, tmp_path, fault):
    context = certificate(tmp_path, "mail.example.org" if fault == "other name" else "127.0.0.1")
    trusted = {} if fault == "unknown authority" else {"ca_file": tmp_path / "ca.pem"}
    port = use_mail_server(monkeypatch, "starttls", **trusted)
    queue(db)
    with (
        mail_server(port, tls_context=None if fault == "no STARTTLS" else context) as inbox,
        pytest.raises(Undelivered, match="STARTTLS" if fault == "no STARTTLS" else "certificate not trusted"),
    ):
        deliver(db)
    assert (inbox.messages, states(db)) == ([], ["pending"])


def test_a_wrong_password_is_named_but_never_shown(db, windops, monkeypatch, tmp_path):
    context = certificate(tmp_path)
    port = use_mail_server(monkeypatch, "starttls", ca_file=tmp_path / "ca.pem", user="u", password="hunter2")
    queue(db)
    with mail_server(port, tls_context=context, authenticator=check_login):
        said = windops("outbox", "send", ok=False).err + windops("outbox", "list").out
    assert "login refused (535)" in said and "hunter2" not in said


def test_a_login_is_never_sent_in_the_clear(db, windops, monkeypatch):
    use_mail_server(monkeypatch, "none", user="u", password="hunter2")
    queue(db)
    said = windops("outbox", "send", ok=False).err
    assert "WINDOPS_SMTP_SECURITY=starttls" in said and "hunter2" not in said


def test_a_server_that_is_down_loses_nothing_and_a_rerun_sends_nothing_twice(db, monkeypatch):
    port = use_mail_server(monkeypatch)
    first = queue(db)
    with pytest.raises(Undelivered, match="Connection refused"):
        deliver(db)
    with mail_server(port) as inbox:
        deliver(db)
        assert queue(db, asked=True) == first
        assert deliver(db) is None
    assert len(inbox.messages) == 1
    assert [tuple(row) for row in db.rows("SELECT state, attempts FROM outbox")] == [("sent", 2)]


def test_deliverers_at_once_send_each_mail_once(db, monkeypatch):
    def deliver_apart(_):
        with open_database() as own:
            deliver(own)

    for number in range(20):
        queue(db, f"report:{number}")
    with mail_server(use_mail_server(monkeypatch)) as inbox, ThreadPoolExecutor(3) as pool:
        list(pool.map(deliver_apart, range(3)))
    assert len(inbox.messages) == len({message["Message-ID"] for message in inbox.messages}) == 20


def test_only_the_recipient_who_was_put_off_gets_the_second_attempt(db, monkeypatch):
    queue(db, to=["a@example.org", "b@example.org"])
    with mail_server(use_mail_server(monkeypatch)) as inbox:
        inbox.replies["b@example.org"] = "451 Greylisted"
        with pytest.raises(Undelivered, match="451 Greylisted"):
            deliver(db)
        inbox.replies.clear()
        deliver(db)
    assert [envelope.rcpt_tos for envelope in inbox.envelopes] == [["a@example.org"], ["b@example.org"]]


def test_a_refused_mail_blocks_no_other_and_can_be_readdressed(db, windops, monkeypatch):
    queue(db, "one", ["typo@example.org"])
    queue(db, "two")
    with mail_server(use_mail_server(monkeypatch)) as inbox:
        inbox.replies["typo@example.org"] = "550 No such user"
        assert "550 No such user" in windops("outbox", "send", ok=False).err
        assert states(db) == ["refused", "sent"]
        windops("outbox", "send", 1, "--to", "right@example.org")
    assert [message["To"] for message in inbox.messages] == ["ops@example.org", "right@example.org"]


def test_without_a_server_the_mail_is_written_and_it_says_so(db, windops, home):
    queue(db, "report:../São João")
    said = windops("outbox", "send").err
    [path] = (home / "outbox").iterdir()
    assert str(path) in said and "WINDOPS_SMTP_HOST" in said
    assert message_from_bytes(path.read_bytes(), policy=policy.default)["To"] == "ops@example.org"
    assert windops("outbox", "show", 1).out.encode() == path.read_bytes()


def test_a_replay_sends_nothing_unasked(db, monkeypatch):
    replay = clock_at("2020-01-01")
    with mail_server(use_mail_server(monkeypatch)) as inbox:
        queue(db, clock=replay)
        assert (deliver(db), states(db)) == (None, ["held"])
        deliver(db, [queue(db, clock=replay, asked=True)])
    assert len(inbox.messages) == 1


def test_an_address_cannot_carry_a_header(windops):
    windops("site", "add", "a", "--capacity-mw", 1, "--lat", 0, "--lon", 0)
    refused = windops("site", "set", "a", "recipients=a@example.org\nBcc: b@example.org", ok=False)
    assert "not a plain address" in refused.err
