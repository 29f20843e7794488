import asyncio
import socket
import threading
import weakref
from contextlib import closing

import httpx
import pytest
from fastapi import HTTPException

from flashd.core.filters import Filters
from flashd.store import queries
from flashd.web import downloads
from flashd.web.server import WebServer
from tests.support import files
from tests.support.platforms import IS_WINDOWS


def test_one_failed_accept_does_not_end_the_pages(lab, monkeypatch):
    """A browser that gives up before it is accepted is enough for that."""
    failures = [ConnectionAbortedError()]

    def failing_once(accept):
        def patched(*given):
            if failures:
                raise failures.pop()
            return accept(*given)

        return patched

    owner = asyncio.IocpProactor if IS_WINDOWS else socket.socket
    monkeypatch.setattr(owner, "accept", failing_once(owner.accept))
    stop = threading.Event()
    with closing(WebServer("127.0.0.1:0", lab.config, lab.database, lab.status)) as server:
        thread = threading.Thread(target=server.run, args=(stop,))
        thread.start()
        try:
            assert httpx.get(f"{server.address}healthz", trust_env=False, timeout=20).status_code == 200
        finally:
            stop.set()
            thread.join()


def test_an_export_lets_go_of_each_page_of_results(lab, monkeypatch):
    lab.take("a.csv", files.shot_csv())
    with lab.database.reading() as connection:
        (result,) = queries.every(connection, Filters())
    alive = weakref.WeakValueDictionary()
    most_alive = []

    def many(*_):
        for number in range(50):
            copy = alive[number] = result.model_copy()
            most_alive.append(len(alive))
            yield copy

    async def body_of(response):
        return b"".join([block async for block in response.body_iterator])

    monkeypatch.setattr(queries, "every", many)
    content = asyncio.run(body_of(downloads.export(None, Filters())))
    assert (content[:6], content.count(b"\r\n"), max(most_alive)) == (b"\xef\xbb\xbfid,", 51, 2)
    monkeypatch.setattr(downloads, "MOST_SHOTS", 49)
    with pytest.raises(HTTPException, match="More than 49 shots"):
        downloads.export(None, Filters())
