"""The web application."""

from pathlib import Path

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from flashd.core.version import VERSION
from flashd.web import api, curves, downloads, edits, live, pages, references, sign_in
from flashd.web.context import Site
from flashd.web.guard import Guard
from flashd.web.problems import answer_problems


def make_app(site: Site) -> FastAPI:
    # The interactive API pages load their scripts from the internet, so they are off.
    app = FastAPI(title="flashd", version=VERSION, docs_url=None, redoc_url=None)
    app.state.site = site
    for module in (api, curves, downloads, edits, live, pages, references, sign_in):
        app.include_router(module.router)
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
    answer_problems(app)
    app.add_middleware(Guard, config=site.config)
    return app
