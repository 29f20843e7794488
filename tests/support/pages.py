"""A station's pages and their edits, over HTTP."""

import threading
from contextlib import closing, contextmanager

import httpx

from flashd.runtime.page_edits import PageEdits
from flashd.web.server import WebServer
from tests.support.rig import until


@contextmanager
def serving(lab, **settings):
    """A client of the pages, on loopback whatever `web` says."""
    config, stop = lab.config.model_copy(update=settings), threading.Event()
    edits = PageEdits(config, lab.status)
    with closing(WebServer("127.0.0.1:0", config, lab.database, lab.status, edits)) as server:
        threads = [threading.Thread(target=each.run, args=(stop,)) for each in (server, edits)]
        for each in threads:
            each.start()
        try:
            with httpx.Client(base_url=server.address, trust_env=False, timeout=20) as client:
                yield client
        finally:
            stop.set()
            edits.wake.set()
            for each in threads:
                each.join()


def finished(client, begun):
    assert begun.status_code == 200, begun.text
    return until(lambda: (state := client.get(f"/edit/state/{begun.json()['id']}").json())["is_finished"] and state)


def edit(client, path, ids=(), preview=False, run=None, **fields):
    body = {"ids": list(ids), "run": run, "fields": fields, "preview": preview}
    return finished(client, client.post(f"/edit/{path}", json=body))
