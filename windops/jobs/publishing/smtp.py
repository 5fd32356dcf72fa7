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
from windops.settings.operations import check_address

USUAL_PORTS = {"starttls": 587, "tls": 465, "none": 25}


class MailServer(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="WINDOPS_SMTP_", env_ignore_empty=True)

    host: str | None = Field(None, description="Without one, mail is written to files.")
    port: int | None = Field(None, ge=1, le=65535, description="By default the usual one for the security.")
    security: Literal["starttls", "tls", "none"] | None = Field(
        None, description="By default tls on port 465, else starttls. none is for a relay without a login."
    )
    user: str | None = None
    password: SecretStr | None = None
    sender: str | None = Field(None, description="The From header; by default the user, if it is an address.")
    ca_file: FilePath | None = Field(None, description="Certificates to trust instead of the system's.")
    timeout_s: float = Field(30, gt=0)

    @field_validator("sender")
    @classmethod
    def _one_address(cls, sender: str | None) -> str | None:
        if sender:
            check_address(parseaddr(sender)[1] if sender.isprintable() else sender)
        return sender

    @model_validator(mode="after")
    def _safe_login(self) -> Self:
        if bool(self.user) != bool(self.password):
            raise ValueError("set both WINDOPS_SMTP_USER and WINDOPS_SMTP_PASSWORD, or neither")
        if self.user and self.security == "none":
            raise ValueError("a login needs WINDOPS_SMTP_SECURITY=starttls or tls")
        return self

    @property
    def from_header(self) -> str:
        address = self.user if self.user and "@" in self.user else f"windops@{socket.gethostname()}"
        return self.sender or f"windops <{address}>"


def mail_server() -> MailServer:
    try:
        return MailServer()
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0]).upper() if fault["loc"] else "*"
        reason = fault["msg"].removeprefix("Value error, ")
        raise BadInput(f"WINDOPS_SMTP_{name} cannot be used: {reason}.") from None


def alert_addresses() -> list[str]:
    """Those who get every alert, also of jobs that belong to no site."""
    listed = os.environ.get("WINDOPS_ALERT_RECIPIENTS", "").replace(",", " ").split()
    try:
        return [check_address(address) for address in listed]
    except ValueError as error:
        raise BadInput(f"WINDOPS_ALERT_RECIPIENTS cannot be used: {error}.") from None


def connect(server: MailServer) -> smtplib.SMTP:
    """Raises `OSError`, of which every SMTP and TLS fault is a kind. It never falls back to plain text."""
    assert server.host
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
        if server.user and server.password:
            _log_in(session, server.user, server.password.get_secret_value())
    except BaseException:
        session.close()
        raise
    return session


def hang_up(session: smtplib.SMTP) -> None:
    with suppress(OSError):
        session.quit()
    session.close()


def explain(error: OSError, server: MailServer) -> str:
    """The fault and its remedy."""
    if isinstance(error, smtplib.SMTPAuthenticationError):
        # The reply itself is left out, as some servers repeat what they were sent.
        cause, remedy = f"login refused ({error.smtp_code})", "Check WINDOPS_SMTP_USER and _PASSWORD."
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
    words = text.decode(errors="replace") if isinstance(text, bytes) else text
    return " ".join([str(code), *words.split()])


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
