"""The tokens that let people look and edit."""

import hmac
from urllib.parse import unquote, unquote_plus

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

_COOKIE_LIFE = 400 * 86400  # seconds, which is the longest that browsers allow


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode())


def tokens_in_address(request: Request) -> list[str]:
    """Each way to read `?token=`. A program escapes a token, and a person pastes it with its `+` and `%`."""
    written = [each.removeprefix("token=") for each in request.url.query.split("&") if each.startswith("token=")]
    return [reading for each in written for reading in (unquote_plus(each), unquote(each), each)]


class Token:
    """A program sends it as a header. A browser gives it once, and gets a cookie for it."""

    def __init__(self, token: str) -> None:
        self._token = token
        # The cookie is derived from the token, so that it is plain ASCII whatever the token is.
        self._cookie = hmac.new(token.encode(), b"cookie", "sha256").hexdigest()
        # A browser sends a host's cookies to all its ports, so each token needs a name of its own.
        self._cookie_name = f"flashd_{hmac.new(token.encode(), b'name', 'sha256').hexdigest()[:12]}"

    def is_among(self, given: list[str]) -> bool:
        return any(_same(each, self._token) for each in given)

    def is_in_header(self, request: Request) -> bool:
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        return scheme.lower() == "bearer" and self.is_among([given, given.strip()])

    def is_held(self, request: Request) -> bool:
        return self.is_in_header(request) or any(_same(each, self._cookie) for each in request.cookies.values())

    def welcome(self, page: str) -> Response:
        """A redirect that sets the cookie. It leads to one of flashd's own pages, whatever `page` is."""
        response = RedirectResponse("/" + page.lstrip("/\\"), 303)
        response.set_cookie(self._cookie_name, self._cookie, max_age=_COOKIE_LIFE, httponly=True, samesite="lax")
        return response
