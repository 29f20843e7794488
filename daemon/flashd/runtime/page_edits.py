"""The edits that the pages ask for, made one at a time by the code behind `exclude`, `confirm` and `reprocess`."""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from functools import partial

from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from flashd.core.display import one_line
from flashd.core.filters import Filters
from flashd.core.input_text import why_revised
from flashd.core.result import Result
from flashd.core.status import Status
from flashd.runtime.reprocess import Outcome, Reprocessor
from flashd.runtime.worker import NoWorker
from flashd.runtime.worker_pool import count_cores
from flashd.settings.config import Config
from flashd.settings.correction import Correction
from flashd.settings.statement import EXCLUDED
from flashd.store import queries, raw_records, refused_files
from flashd.store.analysis_queue import AnalysisTask
from flashd.store.database import Database, StoreError, describe
from flashd.store.edits import Editing
from flashd.store.raw_records import AnyRow, Problem
from flashd.store.reprocessing import Request, Retried
from flashd.web.editor import Busy, Chosen, Edit, Preview, Refusal

_log = logging.getLogger(__name__)
_HOW = "on the page"
_MOST_PREVIEWED = 12  # shots; they show what a correction does in about a second
_MOST_WORKERS = 4  # each takes some 100 MB of the rig's PC
# An edit pauses after each shot that it analyses, and there it can be left to the queue.
_Steps = Generator[None, None, None]
_Work = Callable[[Edit, Reprocessor], _Steps | None]


def _workers() -> int:
    """How many workers an edit may use. One core is left to the rig and its new shots."""
    return min(max(count_cores() - 1, 1), _MOST_WORKERS)


def _by_description(tasks: Sequence[AnalysisTask]) -> list[list[AnalysisTask]]:
    """The shots in groups that an edit changes alike, since the same has been said of their specimen."""
    groups = defaultdict(list)
    for task in tasks:
        stated = task.shot.stated
        by_people = tuple(each for each in stated.statements if each.source == "person" and each.key != EXCLUDED)
        groups[stated.specimen.choice, tuple(stated.specimen.thicknesses.items()), by_people].append(task)
    return list(groups.values())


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

    def exclude(self, chosen: Chosen, why: str | None) -> Edit:
        title = "Taking shots back in" if why is None else "Leaving shots out"
        work = partial(self._restate, chosen, lambda editing, ids: editing.exclude(ids, chosen.run, why))
        return self._begin(title, len(chosen.ids), work)

    def label(self, chosen: Chosen, labels: Mapping[str, str]) -> Edit:
        work = partial(self._restate, chosen, lambda editing, ids: editing.label(ids, chosen.run, labels))
        return self._begin("Labelling shots", len(chosen.ids), work)

    def correct(self, chosen: Chosen, correction: Correction | None, preview: bool) -> Edit:
        # The configuration may describe the next specimen by now, so each shot keeps its own settings.
        request = Request(
            correction or Correction(),
            reset=correction is None,
            keep_settings=True,
            dry_run=preview,
            run=chosen.run,
            how=_HOW,
            cause=f"it was corrected {_HOW}" if correction else f"its corrections were reset {_HOW}",
        )
        title = "Previewing a correction" if preview else "Correcting shots"
        return self._begin(title, len(chosen.ids), partial(self._correct, chosen, request), preview)

    def confirm(self, run: int, is_next_specimen: bool) -> Edit:
        return self._begin("Settling a new description", 0, partial(self._confirm, run, is_next_specimen))

    def retry(self, record_ids: Sequence[int], correction: Correction, is_for_later_shots: bool, preview: bool) -> Edit:
        request = Request(
            correction,
            dry_run=preview,
            is_for_later_shots=is_for_later_shots,
            are_chosen=True,
            how=_HOW,
            cause=f"its file was tried again {_HOW}",
        )
        return self._begin("Reading refused files", len(record_ids), partial(self._retry, record_ids, request), preview)

    def dismiss(self, record_ids: Sequence[int]) -> Edit:
        work = partial(self._for_each_file, record_ids, partial(refused_files.dismiss, how=_HOW))
        return self._begin("Dismissing refused files", len(record_ids), work)

    def forget_given(self, record_ids: Sequence[int]) -> Edit:
        return self._begin("Resetting refused files", len(record_ids), partial(self._reset_files, record_ids))

    def _announce(self, edit: Edit, result: Result) -> None:
        edit.count(result)
        self._status.revised(result)
        why = why_revised(result) if result.revision_cause else f"It was refused until it was tried again {_HOW}"
        _log.info("#%s revision %s %s/%s. %s", result.id, result.revision, result.rig, one_line(result), why)

    def _restate(
        self, chosen: Chosen, state: Callable[[Editing, Sequence[int]], list[int]], edit: Edit, maker: Reprocessor
    ) -> None:
        def make(editing: Editing) -> list[Result | None]:
            revised = state(editing, editing.shots_of(chosen.run) if chosen.run else chosen.ids)
            return [queries.one(editing.connection, each) for each in revised]

        for result in filter(None, maker.edit(_HOW, make)):
            self._announce(edit, result)
        edit.is_stored = True

    def _follow(self, edit: Edit, outcomes: Generator[Outcome, None, None]) -> _Steps:
        with closing(outcomes):
            for source, before, after, refusal, is_from_the_daemon in outcomes:
                if after is None:
                    edit.refusals.append(Refusal(before.shot if before else source, refusal or ""))
                elif is_from_the_daemon:
                    edit.count(after)
                else:
                    self._announce(edit, after)
                yield

    def _preview(self, edit: Edit, maker: Reprocessor, tasks: Sequence[AnalysisTask]) -> _Steps:
        """Analyse one shot of each kind, and then others until the preview is full."""
        groups = _by_description(tasks)
        in_turn = sorted(
            ((place, task) for group in groups for place, task in enumerate(group)), key=lambda each: each[0]
        )
        shown = [task for _, task in in_turn[:_MOST_PREVIEWED]]
        edit.done = 0
        edit.total = len(shown)
        edit.affected = len(tasks)
        edit.kinds_not_shown = max(len(groups) - _MOST_PREVIEWED, 0)
        with closing(maker.preview(shown)) as outcomes:
            for outcome in outcomes:
                edit.previews.append(Preview(outcome.source, outcome.before, outcome.after, outcome.refusal))
                yield

    def _run(
        self, edit: Edit, maker: Reprocessor, request: Request, shot_ids: Sequence[int], retried: Sequence[Retried] = ()
    ) -> _Steps:
        if request.dry_run:
            yield from self._preview(edit, maker, maker.trial(request, shot_ids, retried))
            return
        due, refusals = maker.store(request, shot_ids, retried)
        edit.is_stored = bool(due or retried)
        edit.refusals += [
            Refusal(each.before.shot if each.before else each.source, each.refusal or "") for each in refusals
        ]
        edit.done = 0
        edit.total = len(due)
        yield from self._follow(edit, maker.analyse(due))

    def _correct(self, chosen: Chosen, request: Request, edit: Edit, maker: Reprocessor) -> _Steps:
        # This refuses the shots of another station.
        yield from self._run(edit, maker, request, maker.select(Filters(run=chosen.run), chosen.ids))

    def _confirm(self, run: int, is_next_specimen: bool, edit: Edit, maker: Reprocessor) -> _Steps:
        due = maker.confirm(run, is_next_specimen, _HOW)
        edit.is_stored = True
        edit.total = len(due)
        yield from self._follow(edit, maker.analyse(due))

    def _retry(self, record_ids: Sequence[int], request: Request, edit: Edit, maker: Reprocessor) -> _Steps:
        retried = []
        for record in maker.refused_records(record_ids):
            found = maker.retry(record, request)
            if found is None:
                edit.refusals.append(Refusal(record.source, f"nothing can be given for it: {record.cause}"))
                continue
            retried.append(found)
            if isinstance(found.found, Problem):
                edit.refusals.append(Refusal(record.source, found.found.cause))
            yield
        edit.title = "Analysing refused shots"
        yield from self._run(edit, maker, request, (), retried)

    def _for_each_file(
        self, record_ids: Sequence[int], change: Callable[[Connection, AnyRow], None], edit: Edit, maker: Reprocessor
    ) -> None:
        def make(editing: Editing) -> None:
            for record in queries.refused_among(editing.connection, record_ids):
                change(editing.connection, record)

        maker.edit(_HOW, make)
        edit.is_stored = True

    def _reset_files(self, record_ids: Sequence[int], edit: Edit, maker: Reprocessor) -> _Steps:
        def make(editing: Editing) -> dict[int, None]:
            shot_ids = []
            for record in queries.refused_among(editing.connection, record_ids):
                refused_files.reset(editing.connection, record)
                shot_ids += raw_records.shots_on(editing.connection, record.id)
            had_any = editing.reset(shot_ids)
            editing.revise(had_any, f"its corrections were reset {_HOW}")
            return dict.fromkeys(had_any)

        due = maker.edit(_HOW, make)
        edit.is_stored = True
        # They are refused again, which is no news.
        for _ in maker.analyse(due):
            yield

    def _make(self, edit: Edit, work: _Work, stop: threading.Event) -> None:
        # Not the pipeline's connection, which gives up on a lock within seconds since it has a spool to fall back on.
        with closing(Database(self._config.database)) as database:
            database.prepare(create=False)
            with closing(Reprocessor(self._config, database, jobs=_workers())) as maker:
                if (steps := work(edit, maker)) is None:
                    return
                with closing(steps):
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
            if edit.failure and edit.is_stored:
                edit.failure += ". The edit is stored, and flashd analyses the other shots when it can"
            if edit.failure:
                _log.warning("%s ended after %d of %d, since %s", edit.title, edit.done, edit.total, edit.failure)
            edit.is_finished = True
