"""The edits that the pages ask for, made one at a time by the code behind `exclude` and `reprocess`."""

import logging
import threading
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial

from sqlalchemy.exc import SQLAlchemyError

from flashd.core.display import one_line
from flashd.core.filters import Filters
from flashd.core.input_text import why_revised
from flashd.core.result import Result
from flashd.core.status import Status
from flashd.runtime.reprocess import Outcome, Reprocessor, Request
from flashd.runtime.worker import NoWorker
from flashd.runtime.worker_pool import count_cores
from flashd.settings.config import Config, Source
from flashd.settings.correction import Correction
from flashd.store import exclusion, queries
from flashd.store.database import Database, StoreError, describe
from flashd.web.editor import Busy, Edit, Refusal

_log = logging.getLogger(__name__)
_MOST_PREVIEWED = 12  # shots; they show what a correction does in about a second
_MOST_WORKERS = 4  # each takes some 100 MB of the rig's PC
# An edit stops after each shot for a moment, in which it can be given up.
_Steps = Generator[None, None, None]
_Work = Callable[[Edit, Database], _Steps]


def _workers() -> int:
    """How many workers an edit may use. One core is left to the rig and its new shots."""
    return min(max(count_cores() - 1, 1), _MOST_WORKERS)


class PageEdits:
    """The `Editor` of the daemon's pages. `run` needs a thread."""

    def __init__(self, config: Config, status: Status) -> None:
        self._config = config
        self._status = status
        self._lock = threading.Lock()
        self._waiting: list[tuple[Edit, _Work]] = []
        self.wake = threading.Event()
        self.latest: Edit | None = None

    def reconfigure(self, config: Config) -> None:
        self._config = config

    def _begin(self, title: str, total: int, work: _Work, is_preview: bool = False) -> Edit:
        with self._lock:
            if self.latest and not self.latest.is_finished:
                raise Busy
            edit = self.latest = Edit(self.latest.id + 1 if self.latest else 1, title, total, is_preview)
        self._waiting.append((edit, work))
        self.wake.set()
        return edit

    def exclude(self, shot_ids: Sequence[int], why: str | None) -> Edit:
        title = "Taking shots back in" if why is None else "Leaving shots out"
        return self._begin(title, len(shot_ids), partial(self._exclude, shot_ids, why))

    def correct(self, shot_ids: Sequence[int], correction: Correction | None, preview: bool) -> Edit:
        # The configuration may describe the next specimen by now, so each shot keeps its own settings.
        request = Request(
            correction or Correction(),
            reset=correction is None,
            keep_settings=True,
            dry_run=preview,
            cause="it was corrected on the page" if correction else "its corrections were reset on the page",
        )
        title = "Previewing a correction" if preview else "Correcting shots"
        return self._begin(title, len(shot_ids), partial(self._correct, shot_ids, request), preview)

    def retry(self, record_ids: Sequence[int], correction: Correction, layout: Source) -> Edit:
        request = Request(correction, layout=layout, cause="its file was tried again on the page")
        return self._begin("Reading refused files", len(record_ids), partial(self._retry, set(record_ids), request))

    def _announce(self, edit: Edit, result: Result) -> None:
        edit.changed += 1
        self._status.remember(result)
        why = why_revised(result) if result.revision_cause else "It was refused until it was tried again on the page"
        _log.info("#%s revision %s %s/%s. %s", result.id, result.revision, result.rig, one_line(result), why)

    def _exclude(self, shot_ids: Sequence[int], why: str | None, edit: Edit, database: Database) -> _Steps:
        for shot_id in shot_ids:
            with database.writing() as connection:
                is_revised = exclusion.exclude(connection, shot_id, why, "on the page")
                revised = queries.one(connection, shot_id) if is_revised else None
            if revised:
                self._announce(edit, revised)
            yield

    def _note(self, edit: Edit, outcome: Outcome) -> None:
        before, after = outcome.before, outcome.after
        if after is None:
            edit.refusals.append(Refusal(before.shot if before else outcome.source, outcome.refusal or ""))
        elif not edit.is_preview:
            self._announce(edit, after)
        elif before:
            edit.previews.append((before, after))

    def _analyse(self, reprocessor: Reprocessor, shot_ids: Sequence[int], edit: Edit) -> _Steps:
        edit.done = 0
        edit.total = len(shot_ids)
        with closing(reprocessor.run(shot_ids, _workers())) as outcomes:
            for outcome in outcomes:
                self._note(edit, outcome)
                yield

    def _correct(self, shot_ids: Sequence[int], request: Request, edit: Edit, database: Database) -> _Steps:
        with closing(Reprocessor(self._config, database, None, request)) as reprocessor:
            reprocessor.select(Filters(), shot_ids)  # which refuses the shots of another station
            if request.reset:
                with database.reading() as connection:
                    shot_ids = queries.corrected(connection, shot_ids)
            chosen = shot_ids[:_MOST_PREVIEWED] if edit.is_preview else shot_ids
            yield from self._analyse(reprocessor, chosen, edit)

    def _retry(self, record_ids: set[int], request: Request, edit: Edit, database: Database) -> _Steps:
        shot_ids: set[int] = set()
        with closing(Reprocessor(self._config, database, None, request)) as reprocessor:
            for record in reprocessor.refused_records():
                if record.id not in record_ids:
                    continue
                retried = reprocessor.retry(record)
                shot_ids.update(retried.shots)
                if retried.refusal:
                    edit.refusals.append(Refusal(retried.source, retried.refusal))
                yield
            edit.title = "Analysing refused shots"
            yield from self._analyse(reprocessor, sorted(shot_ids), edit)

    def _make(self, edit: Edit, work: _Work, stop: threading.Event) -> None:
        # Not the pipeline's connection, which gives up on a lock within seconds since it has a spool to fall back on.
        with closing(Database(self._config.database)) as database:
            database.prepare(create=False)
            with closing(work(edit, database)) as steps:
                for _ in steps:
                    edit.done += 1
                    if stop.is_set() and edit.done < edit.total:
                        edit.failure = "flashd was stopped"
                        return

    def run(self, stop: threading.Event) -> None:
        while self.wake.wait() and not stop.is_set():
            self.wake.clear()
            if not self._waiting:
                continue
            edit, work = self._waiting.pop()
            try:
                self._make(edit, work, stop)
            except SQLAlchemyError as error:
                edit.failure = f"the database is not available: {describe(error)}"
            except (StoreError, NoWorker, OSError, ValueError) as error:
                edit.failure = str(error)
            except Exception as error:
                # Whatever is wrong with an edit, the daemon must go on taking shots in.
                _log.exception("an edit from the page failed")
                edit.failure = repr(error)
            if edit.failure:
                _log.warning("%s ended after %d of %d, since %s", edit.title, edit.done, edit.total, edit.failure)
            edit.is_finished = True
