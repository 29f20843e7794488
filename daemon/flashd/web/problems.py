"""The answer to a request that cannot be met: a page for a person, and JSON for a program."""

from fastapi import FastAPI, Request, Response
from fastapi.exception_handlers import request_validation_exception_handler
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from sqlalchemy.exc import SQLAlchemyError
from starlette.exceptions import HTTPException

from flashd.web.guard import EDITS
from flashd.web.rendering import render, wants_page

NO_DATABASE = "The database is not available just now. Shots wait on disk until it is back."


def _answer(request: Request, code: int, detail: str) -> Response:
    if wants_page(request):
        return render(request, "problem", code, detail=detail)
    return JSONResponse({"detail": detail}, code)


def _refused(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    if error.detail == "Not Found" and wants_page(request):
        return _answer(request, error.status_code, "There is no such page.")
    return _answer(request, error.status_code, error.detail)


async def _mistyped(request: Request, error: Exception) -> Response:
    assert isinstance(error, RequestValidationError)
    if not (wants_page(request) or request.url.path.startswith(f"{EDITS}/")):
        return await request_validation_exception_handler(request, error)
    first = error.errors()[0]
    place, *names = first["loc"]
    name = next((each for each in reversed(names) if isinstance(each, str)), "request")
    if place == "path":
        return _answer(request, 422, "There is no such page. Shots and runs go by their numbers.")
    where = "The address" if place == "query" else "The form"
    return _answer(request, 422, f"{where} has a wrong value for “{name[:40]}”. {first['msg']}.")


def _no_database(request: Request, _: Exception) -> Response:
    return _answer(request, 503, NO_DATABASE)


def _fault(request: Request, _: Exception) -> Response:
    answer = _answer(request, 500, "That is a fault in flashd, and its log has the cause.")
    # The server logs the error, and then drops the connection.
    answer.headers["Connection"] = "close"
    return answer


def answer_problems(app: FastAPI) -> None:
    app.add_exception_handler(HTTPException, _refused)
    app.add_exception_handler(RequestValidationError, _mistyped)
    app.add_exception_handler(SQLAlchemyError, _no_database)
    app.add_exception_handler(Exception, _fault)
