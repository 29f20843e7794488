"""Filling the templates. Jinja escapes every value, and the scripts put text into the page as text only."""

from typing import Any

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from flashd.core import display, input_text
from flashd.core.budget import thickness_note
from flashd.core.labels import USUAL_KEYS
from flashd.core.version import VERSION
from flashd.output.facts import facts
from flashd.output.report_head import NEEDED_KEYS
from flashd.web.advice import FIELDS, for_the_page

_FOR_PROGRAMS = ("/api/", "/edit/", "/healthz", "/metrics", "/openapi.json")
_templates = Environment(
    loader=PackageLoader("flashd.web"), autoescape=True, undefined=StrictUndefined, auto_reload=False
)
_templates.globals.update(
    display=display,
    facts=facts,
    field_labels=FIELDS,
    for_the_page=for_the_page,
    input_text=input_text,
    thickness_note=thickness_note,
    usual_labels=tuple(dict.fromkeys((*USUAL_KEYS, *NEEDED_KEYS))),
    version=VERSION,
)


def wants_page(request: Request) -> bool:
    """Whether a person will see the answer. Only a browser that is to show it, or save it, asks for XHTML."""
    accepted = request.headers.get("accept", "")
    if "application/xhtml+xml" in accepted:
        return True
    return "application/json" not in accepted and not request.url.path.startswith(_FOR_PROGRAMS)


def render(request: Request, template: str, status_code: int = 200, **values: Any) -> HTMLResponse:
    about_request = {
        "page": template,
        "here": request.url.path + (f"?{request.url.query}" if request.url.query else ""),
        "no_editing": request.state.why_no_editing,
        "may_sign_in": request.state.may_sign_in,
    }
    return HTMLResponse(_templates.get_template(f"{template}.html").render(about_request | values), status_code)
