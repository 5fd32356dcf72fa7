"""Who may ask, and what a browser may do with the answer."""

from base64 import b64decode
from ipaddress import ip_address
from secrets import compare_digest
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from windops.environment import Environment
from windops.errors import BadInput

SHORTEST_TOKEN = 16
OPEN_PATH = "/healthz"  # for a load balancer, which has no token; it tells nothing but up or down

# Plotly adds its rules to an empty <style> element of its own. This is the hash of no text at all.
EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {EMPTY_STYLE}; img-src 'self';"
        " connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def token_of(settings: Environment) -> str | None:
    """WINDOPS_WEB_TOKEN, if it is set."""
    return settings.web_token.get_secret_value().strip() if settings.web_token else None


def is_loopback(host: str) -> bool:
    """Whether this name or address can only mean this machine."""
    try:
        return host.lower() == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def check_exposure(host: str, token: str | None) -> None:
    """Refuse to listen beyond this machine without a token, or anywhere with a short one."""
    make_one = "Make one with `openssl rand -hex 24`."
    if token is None and not is_loopback(host):
        raise BadInput(f"Other machines could reach {host!r}, so it needs WINDOPS_WEB_TOKEN. {make_one}")
    if token is not None and len(token) < SHORTEST_TOKEN:
        raise BadInput(f"WINDOPS_WEB_TOKEN must have at least {SHORTEST_TOKEN} characters. {make_one}")


class Guard:
    """Middleware that asks for the token, or without one for a local `Host`, and adds `HEADERS`.

    The check of `Host` stops a foreign page whose name has been pointed at 127.0.0.1. Such a page has no
    token, so with one any name will do, as a reverse proxy needs.
    """

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self.app, self.token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = self._refusal(scope) if scope["type"] == "http" else None
        if scope.get("method") == "HEAD":  # FastAPI would refuse it. The server leaves the body out.
            scope = {**scope, "method": "GET"}
        await (refusal or self.app)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        if self.token is None and not is_loopback(_host_name(headers.get("host", ""))):
            detail = "This Host is not served. Use 127.0.0.1 or localhost, or set WINDOPS_WEB_TOKEN."
            return JSONResponse({"detail": detail}, 400)
        given = _token_in(headers.get("authorization", ""))
        if self.token and scope["path"] != OPEN_PATH and not compare_digest(given, self.token.encode()):
            detail = "Give the token: as `Authorization: Bearer TOKEN`, or as the password of any user."
            return JSONResponse(
                {"detail": detail}, 401, {"WWW-Authenticate": 'Basic realm="windops", charset="UTF-8"'}
            )
        return None


def _host_name(header: str) -> str:
    try:
        address = urlsplit(f"//{header}")
    except ValueError:
        return ""
    return (address.hostname or "") if address.netloc == header and "@" not in header else ""


def _token_in(authorization: str) -> bytes:
    scheme, _, credentials = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return credentials.strip().encode("latin-1")
    try:
        return b64decode(credentials).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""
