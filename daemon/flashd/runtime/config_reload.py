"""Taking up a changed configuration while the daemon runs."""

import logging
import os
from collections.abc import Callable
from pathlib import Path

from flashd.core.status import Status
from flashd.settings.config import Config, Source
from flashd.settings.shot_settings import ShotSettings

_log = logging.getLogger(__name__)
_AT_ONCE = ("rig", "samples", "method", "model", "pair_wait", "laboratory")


def _version(path: Path) -> tuple[int, int, int] | None:
    try:
        found = os.stat(path)  # noqa: PTH116
    except OSError:
        return None
    return found.st_ino, found.st_size, found.st_mtime_ns


def _merged(old: Config, new: Config) -> Config:
    """The old configuration with all that describes shots from the new.

    Folders and sockets change at a restart only.
    """
    watches = {each.path: each for each in new.watch}
    streams = {each.endpoint: each for each in new.subscribe}
    watch = [
        each.model_copy(update={key: getattr(watches.get(each.path, each), key) for key in Source.model_fields})
        for each in old.watch
    ]
    subscribe = [each.model_copy(update={"sample": streams.get(each.endpoint, each).sample}) for each in old.subscribe]
    taken = {key: getattr(new, key) for key in _AT_ONCE}
    return old.model_copy(update=taken | {"watch": tuple(watch), "subscribe": tuple(subscribe)})


class LiveConfig:
    """The configuration in force. Its `listeners` are called with each new one."""

    def __init__(self, config: Config, status: Status) -> None:
        self.config = config
        self._status = status
        self.listeners: list[Callable[[Config], None]] = []
        self._settings_text: dict[str, str] = {}
        # Unknown at first, in case the file changed while the daemon was starting.
        self._taken: object = "unknown"
        self._seen: object = None

    def settings_text(self, origin: str) -> str:
        """The text of the settings for a new shot from this endpoint."""
        texts, config = self._settings_text, self.config
        if origin not in texts:
            texts[origin] = ShotSettings.of(config, config.source(origin)).text()
        return texts[origin]

    def check(self) -> None:
        """Take up a changed file, once it has been the same twice running, so that half a save is not read."""
        if (path := self.config.file) is None:
            return
        before = self._seen
        self._seen = _version(path)
        if self._seen != before or self._seen == self._taken:
            return
        is_first = self._taken == "unknown"
        self._taken = self._seen
        try:
            if self._seen and not self._seen[1] and not is_first:
                raise ValueError(f"{path} is empty, as after a save that failed")
            new = Config.load(path)
        except ValueError as error:
            self._status.report("configuration", False, f"{error}. The one before it is still in use")
            return
        self.config = _merged(self.config, new)
        self._settings_text = {}
        for listener in self.listeners:
            listener(self.config)
        waiting = [
            key
            for key in Config.model_fields
            if getattr(new, key) is not getattr(self.config, key) and getattr(new, key) != getattr(self.config, key)
        ]
        detail = f"restart flashd to take up the change to {', '.join(waiting)}" if waiting else f"from {path}"
        if not is_first:
            _log.log(
                logging.WARNING if waiting else logging.INFO, "new shots get the changed configuration: %s", detail
            )
        self._status.report("configuration", not waiting, detail, vital=False)
