"""Secrets live in environment variables. A feed's settings hold only the variables' names."""

import os
import re
from base64 import b64encode
from collections.abc import Iterable
from urllib.parse import quote, quote_plus, unquote

from windops.errors import BadInput

IN_URL = re.compile(r"\{env:([^{}]*)\}")
MASK = "***"
SHORTEST_PART = 8  # of a secret that a message has cut short

_PASSWORD = re.compile(r"://[^/:@]*:(.+)@")
_PARAMETER = re.compile(
    r"(?i)[?&;](?:[\w.-]*(?:api[_-]?key|token|secret|password|passwd|signature|credential|[_-]key|accesskey)"
    r"|key|pass|pwd|sig|auth|senha|clave|odbc_connect)=([^&;#]+)"
)


def secret(variable: str) -> str:
    """The value of an environment variable, which must be set."""
    if value := os.environ.get(variable, "").strip("\r\n"):
        return value
    raise BadInput(f"The environment variable {variable} is not set. Set it wherever windops runs.")


def check_variable_name(name: str) -> str:
    """Refuse what is no variable's name, such as the secret itself, which the shell puts in for `$KEY`."""
    is_a_value = name not in os.environ and name in os.environ.values()
    if is_a_value or not re.fullmatch(r"[A-Z_][A-Z\d_]*", name):
        raise ValueError("give the name of an environment variable, in capitals and without a $")
    return name


def secrets_written_in(url: str) -> list[str]:
    """The passwords and keys that an address spells out."""
    bare = IN_URL.sub("\0", url)
    return [found for found in _PASSWORD.findall(bare) + _PARAMETER.findall(bare) if found != "\0"]


def with_secrets(url: str) -> str:
    """The address with each `{env:NAME}` filled in."""
    return IN_URL.sub(lambda match: quote(secret(match[1]), safe=""), url)


def spellings(variables: Iterable[str], user: str | None = None) -> list[str]:
    """Each way in which a server or a library might repeat these variables' values, longest first."""
    values = [os.environ.get(variable, "").strip("\r\n") for variable in variables]
    values += [unquote(inner) for value in values for inner in secrets_written_in(value)]
    forms = {
        form
        for value in filter(None, values)
        for form in (
            value,
            repr(value)[1:-1],
            quote(value, safe=""),
            quote_plus(value),
            b64encode(f"{user}:{value}".encode()).decode() if user else value,
        )
    }
    return sorted(forms, key=len, reverse=True)


def scrub(text: str, hidden: Iterable[str]) -> str:
    """The text with each of `hidden` masked, even where it is cut short."""
    for value in hidden:
        text = text.replace(value, MASK)
        if "://" not in value:  # the start of an address is no secret, and says which server failed
            for length in range(len(value) - 1, SHORTEST_PART - 1, -1):
                text = text.replace(value[:length], MASK)
    return text
