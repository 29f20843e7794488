"""Who may look, who may edit, and the headers that every answer carries."""

import hmac
import ipaddress
import socket

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from flashd.settings.config import Config, is_loopback, split_address

EDITS = "/edit"  # the only paths that take a POST lie under this
_HEADERS = {
    # Plotly styles its plots in line, and hands out images as data and blob URLs.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}
_FROM_A_PROXY = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip", "via")
_COOKIE_LIFE = 400 * 86400  # seconds, which is the longest that browsers allow


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode())


class _Token:
    """A program sends it as a header. A browser gives it once in the address, and gets a cookie for it."""

    def __init__(self, token: str, cookie_name: str) -> None:
        self._token = token
        self._cookie_name = cookie_name
        # The cookie is derived from the token, so that it is plain ASCII whatever the token is.
        self._cookie = hmac.new(token.encode(), b"cookie", "sha256").hexdigest()

    def is_in_header(self, request: Request) -> bool:
        return _same(request.headers.get("authorization", ""), f"Bearer {self._token}")

    def is_held(self, request: Request) -> bool:
        return self.is_in_header(request) or _same(request.cookies.get(self._cookie_name, ""), self._cookie)

    def welcome(self, request: Request) -> Response | None:
        """If the token is in the address, a redirect to the same page without it, which sets the cookie."""
        if self.is_in_header(request) or not _same(request.query_params.get("token", ""), self._token):
            return None
        url = request.url.remove_query_params("token")
        response = RedirectResponse("/" + url.path.lstrip("/\\") + (f"?{url.query}" if url.query else ""), 303)
        response.set_cookie(self._cookie_name, self._cookie, max_age=_COOKIE_LIFE, httponly=True, samesite="lax")
        return response


def _is_from_another_site(request: Request) -> bool:
    """Whether the browser says so. One that says nothing still cannot send JSON to another site unasked."""
    headers = request.headers
    own_origins = [f"{scheme}://{headers.get('host')}" for scheme in ("http", "https")]
    return (
        headers.get("origin", own_origins[0]) not in own_origins
        or headers.get("sec-fetch-site", "same-origin") != "same-origin"
        or headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json"
    )


class Guard:
    """The Host check keeps out a web page that points its own name at this machine (DNS rebinding).

    Each request that is let in has `state.why_no_editing`, which is None for whoever may edit.
    """

    def __init__(self, app: ASGIApp, config: Config) -> None:
        self._app = app
        self._config = config
        self._to_look = _Token(config.web_token, "flashd_token") if config.web_token else None
        self._to_edit = _Token(config.web_edit_token, "flashd_edit_token") if config.web_edit_token else None
        self._tokens = [each for each in (self._to_look, self._to_edit) if each]
        own_names = [socket.gethostname(), split_address(config.web)[0]] if config.web and config.web_token else []
        self._hosts = {host.lower() for host in (*config.web_hosts, *own_names)}

    def _is_our_host(self, header: str) -> bool:
        host = header[1:].partition("]")[0] if header.startswith("[") else header.partition(":")[0]
        return is_loopback(host) or host.lower() in self._hosts or (self._to_look is not None and _is_address(host))

    def _why_no_editing(self, request: Request) -> str | None:
        if not self._config.web_edit:
            return "Editing is turned off by `web_edit`."
        if self._to_edit:
            return None if self._to_edit.is_held(request) else "To edit, open /?token=… once with the `web_edit_token`."
        # Binding beyond loopback needs `web_token`. With that or `web_hosts`, a proxy may reach loopback too.
        is_shared = self._config.web_token or self._config.web_hosts
        if is_shared or any(name in request.headers for name in _FROM_A_PROXY):
            return "These pages are shared beyond this machine, so editing needs a `web_edit_token` to be configured."
        return None

    def _refusal(self, request: Request) -> Response | None:
        if not self._is_our_host(request.headers.get("host", "")):
            return PlainTextResponse("This host name is not flashd's. Add it to `web_hosts`.", 400)
        why = request.state.why_no_editing = self._why_no_editing(request)
        if request.method == "POST" and request.scope["path"].startswith(f"{EDITS}/"):
            if why is None and _is_from_another_site(request):
                why = "Only flashd's own pages may edit."
            return JSONResponse({"detail": why}, 403) if why else None
        if request.method not in ("GET", "HEAD"):
            return PlainTextResponse("flashd's API is read-only.", 405, {"Allow": "GET"})
        for token in self._tokens:
            if welcome := token.welcome(request):
                return welcome
        if self._to_look is None or any(token.is_held(request) for token in self._tokens):
            return None
        text = "A token is needed: open /?token=… once, or send `Authorization: Bearer …`."
        return PlainTextResponse(text, 401, {"WWW-Authenticate": "Bearer"})

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await (self._refusal(Request(scope)) or self._app)(scope, receive, with_headers)
