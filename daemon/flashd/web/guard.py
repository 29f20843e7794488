"""Who may look, who may edit, and the headers that every answer carries."""

import ipaddress
import re
import socket

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from flashd.settings.config import Config, is_loopback, split_address
from flashd.web import sign_in
from flashd.web.rendering import wants_page
from flashd.web.tokens import Token, tokens_in_address

EDITS = "/edit"  # the only paths that take a POST lie under this
_HEADERS = {
    # Plotly styles its plots in line, and hands out images as data and blob URLs.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}
_FROM_A_PROXY = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip", "via")
_OF_THE_SIGN_IN_PAGE = ("/static/style.css", "/static/icon.svg")
_SIGN_IN_TO_EDIT = "To edit, sign in with the `web_edit_token`."


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _host_name(host: str) -> str:
    """The name or address alone, from a Host header or an entry of `web_hosts`, which may have a scheme and a port."""
    host = re.sub(r"^https?://|/$", "", host.lower())
    if host.startswith("["):
        return host[1:].partition("]")[0]
    return host if _is_address(host) else host.partition(":")[0]


def _without_token(request: Request) -> str:
    query = "&".join(each for each in request.url.query.split("&") if not each.startswith("token="))
    return request.url.path + (f"?{query}" if query else "")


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

    Each request has `state.why_no_editing`, which is None for whoever may edit.
    """

    def __init__(self, app: ASGIApp, config: Config) -> None:
        self._app = app
        self._config = config
        self._to_look = Token(config.web_token) if config.web_token else None
        self._to_edit = Token(config.web_edit_token) if config.web_edit_token else None
        self._tokens = [each for each in (self._to_look, self._to_edit) if each]
        own_names = [socket.gethostname(), split_address(config.web)[0]] if config.web and config.web_token else []
        self._hosts = set(map(_host_name, (*config.web_hosts, *own_names)))

    def _is_our_host(self, header: str) -> bool:
        host = _host_name(header)
        return is_loopback(host) or host in self._hosts or (self._to_look is not None and _is_address(host))

    def _why_no_editing(self, request: Request) -> str | None:
        if not self._config.web_edit:
            return "Editing is turned off by `web_edit`."
        if self._to_edit:
            return None if self._to_edit.is_held(request) else _SIGN_IN_TO_EDIT
        # Binding beyond loopback needs `web_token`. With that or `web_hosts`, a proxy may reach loopback too.
        is_shared = self._config.web_token or self._config.web_hosts
        if is_shared or any(name in request.headers for name in _FROM_A_PROXY):
            return "These pages are shared beyond this machine, so editing needs a `web_edit_token` to be configured."
        return None

    def _refusal(self, request: Request) -> Response | None:
        if not self._is_our_host(request.headers.get("host", "")):
            return PlainTextResponse("This host name is not flashd's. Add it to `web_hosts`.", 400)
        path = request.scope["path"]
        if request.method == "POST" and path.startswith(f"{EDITS}/"):
            why = request.state.why_no_editing
            if why is None and _is_from_another_site(request):
                why = "Only flashd's own pages may edit."
            return JSONResponse({"detail": why}, 403) if why else None
        if self._tokens and path == sign_in.PATH:
            return None
        if request.method != "GET":
            return PlainTextResponse("flashd's API is read-only.", 405, {"Allow": "GET, HEAD"})
        return None if path in _OF_THE_SIGN_IN_PAGE else self._check_token(request)

    def _check_token(self, request: Request) -> Response | None:
        given = tokens_in_address(request)
        for token in self._tokens:
            if token.is_among(given) and not token.is_in_header(request):
                return token.welcome(_without_token(request))
        is_mistyped = given and self._tokens and not any(token.is_among(given) for token in self._tokens)
        if is_mistyped and wants_page(request):
            return sign_in.asking_for_token(request, _without_token(request), sign_in.WRONG_TOKEN)
        if self._to_look is None or any(token.is_held(request) for token in self._tokens):
            return None
        if wants_page(request):
            return sign_in.asking_for_token(request, _without_token(request))
        text = "A token is needed: open /?token=… once, or send `Authorization: Bearer …`."
        return PlainTextResponse(text, 401, {"WWW-Authenticate": "Bearer"})

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                # Otherwise Back shows what was true before, and an upgrade leaves the old scripts running.
                headers.setdefault("Cache-Control", "no-cache" if scope["path"].startswith("/static/") else "no-store")
            await send(message)

        request = Request(scope)
        request.state.tokens = self._tokens
        request.state.why_no_editing = self._why_no_editing(request)
        request.state.may_sign_in = request.state.why_no_editing == _SIGN_IN_TO_EDIT
        # The server leaves the body out of its answer to a HEAD.
        as_get = {**scope, "method": "GET"} if request.method == "HEAD" else scope
        await (self._refusal(Request(as_get)) or self._app)(as_get, receive, with_headers)
