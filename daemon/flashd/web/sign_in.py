"""The page that asks for a token."""

from urllib.parse import parse_qs

from fastapi import APIRouter, Request, Response

from flashd.web.rendering import render
from flashd.web.tokens import Token

PATH = "/sign-in"
WRONG_TOKEN = "That is not a token of this flashd. Check it, and try again."
_LONGEST_FORM = 1 << 16  # bytes
router = APIRouter(include_in_schema=False)


def asking_for_token(request: Request, page: str, problem: str = "") -> Response:
    """The form, which leads on to the `page`."""
    response = render(request, "sign_in", 401, next=page, problem=problem)
    response.headers["WWW-Authenticate"] = "Bearer"
    return response


@router.get(PATH)
def form(request: Request, next: str = "/") -> Response:
    return render(request, "sign_in", next=next, problem="")


@router.post(PATH)
async def sign_in(request: Request) -> Response:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _LONGEST_FORM:
            return asking_for_token(request, "/", WRONG_TOKEN)
    fields = parse_qs(body.decode(errors="replace"))
    page = fields.get("next", ["/"])[0]
    typed = fields.get("token", [""])[0]
    tokens: list[Token] = request.state.tokens
    for token in tokens:
        if token.is_among([typed, typed.strip()]):
            return token.welcome(page)
    return asking_for_token(request, page, WRONG_TOKEN)
