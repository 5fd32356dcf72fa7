"""The mail server: its settings, and a connection whose certificate has been verified."""

import os
import smtplib
import socket
import ssl
from base64 import b64encode
from contextlib import suppress
from email.utils import parseaddr
from typing import Literal, Self

from pydantic import Field, FilePath, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from windops.errors import BadInput
from windops.jobs.publishing import oauth
from windops.settings.operations import check_address

USUAL_PORTS = {"starttls": 587, "tls": 465, "none": 25}
LONGEST_COMMAND = 510  # characters, by RFC 5321


class MailServer(BaseSettings):
    """The mail server and its login, read from WINDOPS_SMTP_* environment variables."""

    model_config = SettingsConfigDict(env_prefix="WINDOPS_SMTP_", env_ignore_empty=True)

    host: str | None = Field(None, description="Without one, mail is written to files.")
    port: int | None = Field(None, ge=1, le=65535, description="By default the usual one for the security.")
    security: Literal["starttls", "tls", "none"] | None = Field(
        None, description="By default tls on port 465, else starttls. none is for a relay without a login."
    )
    user: str | None = None
    password: SecretStr | None = None
    oauth_client_id: str | None = Field(None, description="With it, the user logs in by OAuth 2.0.")
    oauth_client_secret: SecretStr | None = None
    oauth_tenant: str | None = Field(None, pattern=r"^[\w.-]+$", description="The Microsoft 365 tenant.")
    oauth_token_url: str | None = Field(None, description="The token endpoint; by default the tenant's.")
    oauth_scope: str | None = Field(None, description="By default Microsoft's, or the refresh token's own.")
    oauth_refresh_token: SecretStr | None = Field(None, description="Where a user gave consent, as at Gmail.")
    sender: str | None = Field(None, description="The From header; by default the user, if it is an address.")
    ca_file: FilePath | None = Field(None, description="Certificates to trust instead of the system's.")
    timeout_s: float = Field(30, gt=0)

    @field_validator("sender")
    @classmethod
    def _one_address(cls, sender: str | None) -> str | None:
        if sender:
            check_address(parseaddr(sender)[1] if sender.isprintable() else sender)
        return sender

    @field_validator("oauth_token_url")
    @classmethod
    def _safe_token_url(cls, url: str | None) -> str | None:
        return url and oauth.check_token_url(url)

    @model_validator(mode="after")
    def _safe_login(self) -> Self:
        if any(value for name, value in self if name.startswith("oauth_")):
            needed = {
                "USER": self.user,
                "OAUTH_CLIENT_ID": self.oauth_client_id,
                "OAUTH_CLIENT_SECRET": self.oauth_client_secret,
                "OAUTH_TENANT or _OAUTH_TOKEN_URL": self.oauth_tenant or self.oauth_token_url,
            }
            if lacking := [f"WINDOPS_SMTP_{name}" for name, value in needed.items() if not value]:
                raise ValueError(f"OAuth 2.0 also needs {', '.join(lacking)}")
        elif bool(self.user) != bool(self.password):
            raise ValueError("set both WINDOPS_SMTP_USER and WINDOPS_SMTP_PASSWORD, or neither")
        if self.user and self.security == "none":
            raise ValueError("a login needs WINDOPS_SMTP_SECURITY=starttls or tls")
        return self

    @property
    def from_header(self) -> str:
        address = self.user if self.user and "@" in self.user else f"windops@{socket.gethostname()}"
        return self.sender or f"windops <{address}>"


def mail_server() -> MailServer:
    """The settings in the environment. Raises `BadInput`, naming the variable, if they cannot be used."""
    try:
        return MailServer()
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0]).upper() if fault["loc"] else "*"
        reason = fault["msg"].removeprefix("Value error, ")
        raise BadInput(f"WINDOPS_SMTP_{name} cannot be used: {reason}.") from None


def alert_addresses() -> list[str]:
    """The addresses that get every alert, also of jobs that belong to no site."""
    listed = os.environ.get("WINDOPS_ALERT_RECIPIENTS", "").replace(",", " ").split()
    try:
        return [check_address(address) for address in listed]
    except ValueError as error:
        raise BadInput(f"WINDOPS_ALERT_RECIPIENTS cannot be used: {error}.") from None


def connect(server: MailServer) -> smtplib.SMTP:
    """Open a session and log in. It never falls back to plain text, or from OAuth 2.0 to a password.

    Raises `OSError`, of which every SMTP, TLS and token fault is a kind.
    """
    assert server.host
    token = _access_token(server) if server.oauth_client_id else None
    security = server.security or ("tls" if server.port == USUAL_PORTS["tls"] else "starttls")
    address = (server.host, server.port or USUAL_PORTS[security])
    context = ssl.create_default_context(cafile=server.ca_file)
    if security == "tls":
        session: smtplib.SMTP = smtplib.SMTP_SSL(*address, timeout=server.timeout_s, context=context)
    else:
        session = smtplib.SMTP(*address, timeout=server.timeout_s)
    try:
        if security == "starttls":
            session.starttls(context=context)
        if server.user and token:
            _log_in_with_token(session, server.user, token)
        elif server.user and server.password:
            _log_in(session, server.user, server.password.get_secret_value())
    except BaseException:
        session.close()
        raise
    return session


def hang_up(session: smtplib.SMTP) -> None:
    """End the session, even if the server has gone."""
    with suppress(OSError):
        session.quit()
    session.close()


def explain(error: OSError, server: MailServer) -> str:
    """A message that names the fault and its remedy."""
    if isinstance(error, oauth.TokenError):
        return f"mail login: {error}. Check WINDOPS_SMTP_OAUTH_*, and that the secret has not expired."
    if isinstance(error, smtplib.SMTPAuthenticationError):
        # The reply itself is left out, as some servers repeat what they were sent.
        cause, remedy = f"login refused ({error.smtp_code})", "Check WINDOPS_SMTP_USER and _PASSWORD."
        if server.oauth_client_id:
            remedy = "Check WINDOPS_SMTP_USER, and that the application may send from that mailbox."
        elif str(server.host).lower().endswith("office365.com"):
            remedy += " Microsoft 365 may have turned passwords off: set WINDOPS_SMTP_OAUTH_CLIENT_ID."
    elif isinstance(error, ssl.SSLCertVerificationError):
        cause = f"certificate not trusted ({error.verify_message})"
        remedy = "For a private authority, set WINDOPS_SMTP_CA_FILE."
    elif isinstance(error, smtplib.SMTPSenderRefused):
        cause, remedy = reply(error.smtp_code, error.smtp_error), "Check WINDOPS_SMTP_SENDER and the login."
    else:
        cause = str(error.strerror or error).rstrip(".")
        remedy = "Check that it is up, and WINDOPS_SMTP_HOST, _PORT and _SECURITY."
    return f"mail server {server.host}: {cause}. {remedy}"


def reply(code: int, text: bytes | str) -> str:
    """A server's reply on one line."""
    words = text.decode(errors="replace") if isinstance(text, bytes) else text
    return " ".join([str(code), *words.split()])


def _access_token(server: MailServer) -> str:
    assert server.oauth_client_id and server.oauth_client_secret
    form = {
        "client_id": server.oauth_client_id,
        "client_secret": server.oauth_client_secret.get_secret_value(),
    }
    if refresh_token := server.oauth_refresh_token:
        form |= {"grant_type": "refresh_token", "refresh_token": refresh_token.get_secret_value()}
    else:
        form |= {"grant_type": "client_credentials", "scope": oauth.MICROSOFT_SCOPE}
    form |= {"scope": server.oauth_scope} if server.oauth_scope else {}
    url = server.oauth_token_url or oauth.MICROSOFT_TOKEN_URL.format(tenant=server.oauth_tenant)
    return oauth.access_token(url, form, server.ca_file, server.timeout_s)


def _log_in_with_token(session: smtplib.SMTP, user: str, token: str) -> None:
    """The SASL mechanism XOAUTH2, as Microsoft and Google define it."""
    session.ehlo_or_helo_if_needed()
    command, login = "AUTH XOAUTH2", b64encode(f"user={user}\1auth=Bearer {token}\1\1".encode()).decode()
    if len(f"{command} {login}") <= LONGEST_COMMAND:
        code, text = session.docmd(command, login)
    else:  # by RFC 4954, what does not fit the command waits for the server's prompt
        code, text = session.docmd(command)
        code, text = session.docmd(login) if code == 334 else (code, text)
    if code == 334:  # Gmail explains a refusal first, and wants an empty line before its verdict
        code, text = session.docmd("")
    if code != 235:
        raise smtplib.SMTPAuthenticationError(code, text)


def _log_in(session: smtplib.SMTP, user: str, password: str) -> None:
    if (user + password).isascii():
        session.login(user, password)
        return
    # smtplib encodes logins as ASCII, though the PLAIN mechanism is defined on UTF-8.
    session.ehlo_or_helo_if_needed()
    login = b64encode(f"\0{user}\0{password}".encode()).decode()
    code, text = session.docmd("AUTH", f"PLAIN {login}")
    if code != 235:
        raise smtplib.SMTPAuthenticationError(code, text)
