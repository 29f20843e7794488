"""The web application."""

from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from sqlalchemy.exc import SQLAlchemyError
from starlette.exceptions import HTTPException

from flashd.core.version import VERSION
from flashd.web import api, curves, downloads, edits, live, pages
from flashd.web.context import Site
from flashd.web.guard import EDITS, Guard


def _problem(request: Request, error: Exception) -> Response:
    code = 503
    detail = "The database is not available just now. Shots wait on disk until it is back."
    if isinstance(error, HTTPException):
        code, detail = error.status_code, error.detail
    if request.url.path.startswith(("/api/", f"{EDITS}/")):
        return JSONResponse({"detail": detail}, code)
    return pages.render("problem", code, detail=detail)


def make_app(site: Site) -> FastAPI:
    # The interactive API pages load their scripts from the internet, so they are off.
    app = FastAPI(title="flashd", version=VERSION, docs_url=None, redoc_url=None)
    app.state.site = site
    for router in (api.router, curves.router, downloads.router, edits.router, live.router, pages.router):
        app.include_router(router)
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
    for kind in (HTTPException, SQLAlchemyError):
        app.add_exception_handler(kind, _problem)
    app.add_middleware(Guard, config=site.config)
    return app
