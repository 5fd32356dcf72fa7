"""A drop folder on an SFTP server, which must show the host key that is expected of it."""

import hashlib
import logging
import posixpath
import re
import socket
import stat
from base64 import b64encode
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from threading import Semaphore
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

import paramiko
from pydantic import Field, field_validator

from windops.errors import BadInput
from windops.sources.feeds.deliveries import Delivery, FeedError, Request
from windops.sources.feeds.drops import DropSettings, Entry, new_files
from windops.sources.feeds.retries import TransientFeedError, with_retries
from windops.sources.feeds.secrets import secret
from windops.sources.feeds.settings import Variable

SSH_PORT = 22
SESSIONS_PER_SERVER = 6  # OpenSSH starts to drop connections at ten that have not logged in yet
BROKEN = (OSError, EOFError, paramiko.SSHException, paramiko.SFTPError)

# It logs a traceback for each fault that it then raises anyway.
logging.getLogger("paramiko").setLevel(logging.CRITICAL)


class Address(NamedTuple):
    """The parts of an sftp:// address."""

    user: str
    host: str
    port: int
    folder: str

    @property
    def server(self) -> str:
        """The server's name as known_hosts writes it."""
        return self.host if self.port == SSH_PORT else f"[{self.host}]:{self.port}"


class SftpSettings(DropSettings):
    """Settings of the kind `sftp`."""

    main = "url"

    url: str = Field(description="sftp://USER@HOST[:PORT]/FOLDER; /~/FOLDER is one in the user's home.")
    password_env: Variable | None = Field(
        None, description="The variable that holds the password, or the passphrase of key_file."
    )
    key_file: str | None = Field(None, description="A private key to log in with.")
    host_key: str | None = Field(None, description="The server's fingerprint, SHA256:...; else known_hosts.")
    known_hosts: str = Field("~/.ssh/known_hosts", description="OpenSSH's file of trusted servers.")

    @field_validator("url")
    @classmethod
    def _an_address(cls, url: str) -> str:
        if re.match(r"\w+://[^/@:]*:.*@", url):
            raise ValueError("it holds a password, which would be stored. Give password_env=NAME instead")
        if not re.fullmatch(r"sftp://[^/]+@([\w.-]+|\[[\da-fA-F:]+\])(:\d{1,5})?(/.*)?", url):
            raise ValueError("write it like sftp://USER@HOST/FOLDER")
        _address(url)
        return url

    @field_validator("host_key")
    @classmethod
    def _a_fingerprint(cls, text: str | None) -> str | None:
        if text and not re.fullmatch(r"SHA256:[A-Za-z\d+/]{43}=?", text):
            raise ValueError("give the fingerprint as `ssh-keygen -l` prints it, starting with SHA256:")
        return text and text.rstrip("=")

    @field_validator("key_file", "known_hosts")
    @classmethod
    def _a_path(cls, path: str | None) -> str | None:
        if path and "PRIVATE KEY" in path:
            raise ValueError("give the path of the file, not its content")
        return path if not path or path.startswith("~") else str(Path(path).absolute())


def fetch_sftp(settings: SftpSettings, request: Request) -> Iterator[Delivery]:
    """Take the new and changed files of the server's folder."""
    address = _address(settings.url)
    turns = request.shared.once(("sftp", address.server), lambda: Semaphore(SESSIONS_PER_SERVER))
    with closing(_Session(settings, address, turns)) as session:
        entries = with_retries(session.entries, settings)

        def copy(name: str, target: Path) -> None:
            with_retries(lambda: session.copy(name, target), settings)

        yield from new_files(settings, request, settings.url, entries, copy)


def fingerprint(key: paramiko.PKey) -> str:
    """A key's SHA-256 fingerprint, as OpenSSH prints it."""
    return f"SHA256:{b64encode(hashlib.sha256(key.asbytes()).digest()).decode().rstrip('=')}"


class _Session:
    """An SFTP session, which connects when first used, and again after the connection broke."""

    def __init__(self, settings: SftpSettings, address: Address, turns: Semaphore) -> None:
        self.settings, self.address, self.turns = settings, address, turns
        self.timeout_s = settings.timeout.total_seconds()
        self.transport: paramiko.Transport | None = None
        self.client: paramiko.SFTPClient | None = None

    def entries(self) -> list[Entry]:
        try:
            found = self._connected().listdir_attr(self.address.folder)
        except (FileNotFoundError, PermissionError) as error:
            where = f"{self.address.folder} on {self.address.server}"
            raise FeedError(f"Cannot read the folder {where}: {error.strerror}. Check the address.") from None
        except BROKEN as error:
            raise self._broke(error) from None
        files = [each for each in found if stat.S_ISREG(each.st_mode or stat.S_IFREG)]
        return [Entry(each.st_mtime or 0, each.filename, each.st_size or 0) for each in files]

    def copy(self, name: str, target: Path) -> None:
        try:
            with target.open("wb") as file:
                self._connected().getfo(posixpath.join(self.address.folder, name), file)
        except BROKEN as error:
            is_answer = isinstance(error, OSError) and not isinstance(error, TimeoutError | ConnectionError)
            if is_answer and self.client and self.transport and self.transport.is_active():
                raise  # about this file alone
            raise self._broke(error) from None

    def close(self) -> None:
        if self.transport:
            self.transport.close()
        self.transport = self.client = None

    def _broke(self, error: Exception) -> TransientFeedError:
        self.close()
        cause = getattr(error, "strerror", None) or str(error) or "it timed out or hung up"
        return TransientFeedError(f"The SFTP server {self.address.server} failed: {cause}")

    def _connected(self) -> paramiko.SFTPClient:
        if self.client is None:
            password = secret(self.settings.password_env) if self.settings.password_env else None
            login_key, trusted = self._login_key(password), self._trusted_keys()
            with self.turns:
                link = socket.create_connection((self.address.host, self.address.port), self.timeout_s)
                self.transport = transport = paramiko.Transport(link)
                transport.banner_timeout = transport.auth_timeout = self.timeout_s
                # A server has keys of several types, and shows the first that we ask for.
                options, types = transport.get_security_options(), {key.get_name() for key in trusted}
                options.key_types = sorted(
                    options.key_types, key=lambda name: re.sub("rsa-sha2.*", "ssh-rsa", name) not in types
                )
                transport.start_client(timeout=self.timeout_s)
                self._check_host(transport.get_remote_server_key(), trusted)
                self._log_in(transport, login_key, password)
            channel = transport.open_session(timeout=self.timeout_s)
            channel.settimeout(self.timeout_s)
            channel.invoke_subsystem("sftp")
            self.client = paramiko.SFTPClient(channel)
        return self.client

    def _login_key(self, passphrase: str | None) -> paramiko.PKey | None:
        if not self.settings.key_file:
            if passphrase is None:
                raise BadInput("It has no way to log in. Give password_env=NAME or key_file=FILE.")
            return None
        path = Path(self.settings.key_file).expanduser()
        try:
            return paramiko.PKey.from_path(path, passphrase.encode() if passphrase else None)
        except (OSError, ValueError, TypeError, paramiko.SSHException, paramiko.UnknownKeyType):
            remedy = "Check the file, and give any passphrase as password_env=NAME."
            raise BadInput(f"Cannot read the private key {path}. {remedy}") from None

    def _trusted_keys(self) -> list[paramiko.PKey]:
        path, known = Path(self.settings.known_hosts).expanduser(), paramiko.HostKeys()
        if self.settings.host_key or not path.is_file():
            return []
        # Line by line, since paramiko refuses a whole file for one marker such as @cert-authority.
        revoked = []
        for line in path.read_text(errors="replace").splitlines():
            try:
                entry = paramiko.hostkeys.HostKeyEntry.from_line(line.removeprefix("@revoked").strip())
            except (paramiko.SSHException, paramiko.hostkeys.InvalidHostKey, ValueError):
                continue
            if entry and line.startswith("@revoked"):
                revoked.append(entry.key)
            elif entry and not line.startswith("#"):
                for name in entry.hostnames:
                    known.add(name, entry.key.get_name(), entry.key)
        return [key for key in (known.lookup(self.address.server) or {}).values() if key not in revoked]

    def _check_host(self, key: paramiko.PKey, trusted: list[paramiko.PKey]) -> None:
        expected = [self.settings.host_key] if self.settings.host_key else list(map(fingerprint, trusted))
        if fingerprint(key) not in expected:
            problem = "is not the expected one" if expected else "is unknown"
            raise FeedError(
                f"The host key of {self.address.server} {problem}, so no login was tried."
                f" If its owner confirms this {key.get_name()} key, add the feed again with --replace and"
                f" host_key={fingerprint(key)}"
            )

    def _log_in(self, transport: paramiko.Transport, key: paramiko.PKey | None, password: str | None) -> None:
        try:
            if key:
                transport.auth_publickey(self.address.user, key)
            else:
                transport.auth_password(self.address.user, password)
        except paramiko.AuthenticationException:
            if not transport.is_active():
                raise
        if not transport.is_authenticated():  # not tried again, which could lock the account
            raise FeedError(f"{self.address.server} refused {self.address.user}. Check the password or key.")


def _address(url: str) -> Address:
    parts = urlsplit(url)
    folder = re.sub(r"^/~(/|$)", "", unquote(parts.path)) or "."
    return Address(unquote(parts.username or ""), parts.hostname or "", parts.port or SSH_PORT, folder)
