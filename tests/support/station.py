"""The daemon's pipeline, stepped by hand with no threads and no worker process."""

import os
import threading
import time

from flashd import History
from flashd.core.arrival import Arrival
from flashd.core.status import Status
from flashd.intake.assembler import ShotAssembler
from flashd.intake.file_index import FileIndex
from flashd.intake.folder import FolderWatcher
from flashd.intake.spool import Spool
from flashd.runtime.notifier import Notifier
from flashd.runtime.page_edits import PageEdits
from flashd.runtime.pipeline import Pipeline
from flashd.runtime.provisional import Provisionals
from flashd.runtime.worker_client import WorkerClient
from flashd.settings.config import Config
from flashd.settings.shot_settings import ShotSettings
from flashd.store.database import Database
from tests.support.rig import SAMPLE


class InProcess:
    def call(self, task, *arguments):
        return task(*arguments)

    def wait_until_ready(self):
        pass

    def close(self):
        pass


class Station:
    def __init__(self, folder, url, settings=f"samples: {{default: {SAMPLE}}}"):
        folder.mkdir(exist_ok=True)
        self.file = folder / "flashd.yaml"
        self.file.write_text(f"database: {url}\n{settings}", encoding="utf-8")
        config, self.status, self.folder = Config.load(self.file), Status(), folder
        self.config = config.model_copy(
            update={"watch": [each.model_copy(update={"settle": 0}) for each in config.watch]}
        )
        self.database, wake = Database(self.config.database), threading.Event()
        self.spool = Spool(self.config.state / "spool", wake)
        self.index = FileIndex(self.config.state / "files.db", "adapters")
        self.worker = InProcess()
        client, notifier = WorkerClient(self.worker), Notifier(None, self.status, None)
        provisionals = Provisionals(client, notifier, wake)
        parts = (self.spool, self.index, client, notifier, self.status, provisionals)
        self.pipeline = Pipeline(self.config, self.database, *parts)
        self.clock = time.time() - 1e6

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.database.close()
        self.index.close()

    def assembler(self):
        settings = self.config.subscribe[0]
        settings_text = ShotSettings.of(self.config, self.config.source(settings.endpoint)).text
        return ShotAssembler(settings, self.spool, self.status, lambda stream: None, settings_text)

    def stream(self, messages):
        """As the daemon would store these messages if it heard nothing after them."""
        assembler = self.assembler()
        for frames in messages:
            assembler.receive(frames)
        assembler.tick(everything=True)
        return self.drain()

    def watcher(self, watch=None, **settings):
        """One that polls and waits for nothing to settle, unless the settings say otherwise."""
        watch = watch or self.config.watch[0]
        prompt = watch.model_copy(update={"polling": True, "settle": 0} | settings)
        return FolderWatcher(prompt, self.spool, self.index, self.status, (self.config.state,), lambda: self.config)

    def look(self):
        """Spool what is new in the watched folders."""
        for watcher in map(self.watcher, self.config.watch):
            for _ in range(2):
                watcher.step(threading.Event())

    def scan(self):
        """Take in what is really in the watched folders, until there is nothing more to do."""
        for _ in range(2):
            self.work()
            self.look()
        return self.drain()

    def write(self, name, content, after=1.0):
        path = self.folder / "inbox" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        self.clock += after
        os.utime(path, (self.clock, self.clock))
        return path

    def put(self, name, content, after=1.0):
        """Write a file `after` seconds after the one before, and spool it with no watcher."""
        path = self.write(name, content, after)
        self.spool.put(Arrival("file", str(path), "inbox", self.clock, time.time()), path.read_bytes())

    def take(self, name, content, after=1.0):
        self.put(name, content, after)
        return self.drain()

    def on_the_page(self, ask):
        """Make the edit that `ask` begins, as the daemon's thread for edits would. Returns how it went."""
        edits = PageEdits(self.config, self.status)
        edit = ask(edits)
        edits.wake.wait = iter([True, False]).__next__
        edits.run(threading.Event())
        assert edit.failure is None, edit.failure
        return edit

    def work(self):
        while self.pipeline.step(draining=True) == 0:
            continue
        assert self.status.health()["status"] == "ok", self.status.health()

    def drain(self):
        """Every shot's current result, oldest id first."""
        self.work()
        return self.stored()

    def stored(self):
        with History(self.config.database) as history:
            return sorted(history.shots(), key=lambda each: each["id"])
