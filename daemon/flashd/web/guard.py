"""Who may ask, and the headers that every answer carries."""

import hmac
import ipaddress
import socket
from collections.abc import Sequence

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from flashd.settings.config import is_loopback

_COOKIE = "flashd_token"
_HEADERS = {
    # Plotly styles its plots in line, and hands out images as data and blob URLs.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


class Guard:
    """The Host check keeps out a web page that points its own name at this machine (DNS rebinding)."""

    def __init__(self, app: ASGIApp, token: str | None, hosts: Sequence[str]) -> None:
        self._app, self._token = app, token
        self._hosts = {host.lower() for host in (*hosts, *([socket.gethostname()] if token else []))}
        # The cookie is derived from the token, so that it is plain ASCII whatever the token is.
        self._cookie = hmac.new((token or "").encode(), b"cookie", "sha256").hexdigest()

    def _is_our_host(self, header: str) -> bool:
        host = header[1:].partition("]")[0] if header.startswith("[") else header.partition(":")[0]
        return is_loopback(host) or host.lower() in self._hosts or (self._token is not None and _is_address(host))

    def _refusal(self, request: Request) -> Response | None:
        if not self._is_our_host(request.headers.get("host", "")):
            return PlainTextResponse("This host name is not flashd's. Add it to `web_hosts`.", 400)
        if request.method not in ("GET", "HEAD"):
            return PlainTextResponse("flashd's web side is read-only.", 405, {"Allow": "GET"})
        if self._token is None or _same(request.headers.get("authorization", ""), f"Bearer {self._token}"):
            return None
        if _same(request.query_params.get("token", ""), self._token):
            url = request.url.remove_query_params("token")
            response = RedirectResponse("/" + url.path.lstrip("/\\") + (f"?{url.query}" if url.query else ""), 303)
            response.set_cookie(_COOKIE, self._cookie, max_age=400 * 86400, httponly=True, samesite="lax")
            return response
        if _same(request.cookies.get(_COOKIE, ""), self._cookie):
            return None
        text = "A token is needed: open /?token=… once, or send `Authorization: Bearer …`."
        return PlainTextResponse(text, 401, {"WWW-Authenticate": "Bearer"})

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await (self._refusal(Request(scope)) or self._app)(scope, receive, with_headers)


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode())
