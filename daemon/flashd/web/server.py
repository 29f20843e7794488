"""Serving the application on a thread of the daemon."""

import asyncio
import socket
import threading

import uvicorn

from flashd.core.status import Status
from flashd.settings.config import Config, split_address
from flashd.store.database import Database
from flashd.web.app import make_app
from flashd.web.context import Site
from flashd.web.editor import Editor


class _Server(uvicorn.Server):
    async def main_loop(self) -> None:
        """Uvicorn's own wakes ten times a second, which would be the largest cost of an idle daemon."""
        while not await self.on_tick(0):
            await asyncio.sleep(0.5)


class WebServer:
    """Binds at once, so that a port which is taken is reported at the start."""

    def __init__(
        self, address: str, config: Config, database: Database, status: Status, editor: Editor | None = None
    ) -> None:
        host, port = split_address(address)
        self._socket = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.address = f"http://{f'[{host}]' if ':' in host else host}:{self._socket.getsockname()[1]}/"
        self._site = Site(config, database, status, editor)
        app = make_app(self._site)
        # No access log: a URL may carry the token.
        options = uvicorn.Config(
            app, log_config=None, access_log=False, lifespan="off", ws="none", timeout_graceful_shutdown=2
        )
        self._server = _Server(options)

    def reconfigure(self, config: Config) -> None:
        self._site.config = config

    def run(self, stop: threading.Event) -> None:
        def relay() -> None:
            stop.wait()
            self._server.should_exit = True

        threading.Thread(target=relay, daemon=True).start()
        # Not Windows' usual Proactor loop, which closes the listening socket for good when one accept fails.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(self._server.serve([self._socket]))

    def close(self) -> None:
        self._socket.close()
