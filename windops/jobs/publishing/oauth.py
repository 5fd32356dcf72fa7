"""An OAuth 2.0 access token for the mail server (RFC 6749, sections 4.4 and 6)."""

import ssl
from pathlib import Path
from urllib.parse import urlsplit

MICROSOFT_TOKEN_URL = "https://login.microsoftonline.com/{tenant}/oauth2/v2.0/token"
MICROSOFT_SCOPE = "https://outlook.office365.com/.default"
SECRET_FIELDS = ("client_secret", "refresh_token")


class TokenError(OSError):
    """The token endpoint cannot be reached, or gives no token. The message holds no secret."""


def check_token_url(url: str) -> str:
    """The address, if a secret may be sent to it: by HTTPS, or within this machine."""
    parts = urlsplit(url)
    is_local = parts.scheme == "http" and parts.hostname in ("127.0.0.1", "::1", "localhost")
    if not parts.hostname or not (parts.scheme == "https" or is_local):
        raise ValueError("give an address that starts with https://")
    return url


def access_token(url: str, form: dict[str, str], ca_file: Path | None, timeout_s: float) -> str:
    """Post the grant in `form` and return the bearer token. `ca_file` is trusted beside the system's."""
    import httpx  # slow to load, and most runs send no mail

    context, endpoint = ssl.create_default_context(), f"token endpoint {urlsplit(url).hostname}"
    if ca_file:
        context.load_verify_locations(ca_file)
    try:
        reply = httpx.post(url, data=form, verify=context, timeout=timeout_s)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise TokenError(f"{endpoint} failed: {str(error).rstrip('.') or type(error).__name__}") from None
    try:
        fields = dict(reply.json())
    except (ValueError, TypeError):
        fields = {}
    token = fields.get("access_token")
    if reply.is_success and isinstance(token, str) and token:
        return token
    reason = ": ".join(str(fields[key]) for key in ("error", "error_description") if fields.get(key))
    for secret in filter(None, map(form.get, SECRET_FIELDS)):
        reason = reason.replace(secret, "***")
    first_line = reason.strip().splitlines()[0][:300].rstrip(".") if reason.strip() else "no token"
    raise TokenError(f"{endpoint} answered {reply.status_code} ({first_line})")
