"""What people say about shots and runs. An edit is one transaction: it adds statements, and makes its shots due.

`how` says where an edit was made, as in "on the page".
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from sqlalchemy import Connection

from flashd.core.labels import LABEL
from flashd.measure import input_updates
from flashd.measure.described_specimen import differ
from flashd.measure.description_change import LARGE_CHANGE, replaced_thickness
from flashd.settings.config import Config
from flashd.settings.correction import Correction, label_statements
from flashd.settings.sample import SampleSettings
from flashd.settings.statement import EXCLUDED, NAME, RUN, THICKNESS_KEYS, UNSETTLED, Statement, sample_in
from flashd.store import copied_revisions, runs, shot_updates, statements
from flashd.store.shot_updates import StoredShot


@dataclass(frozen=True)
class Editing:
    connection: Connection
    config: Config
    how: str

    def _load(self, shot_ids: Sequence[int]) -> Iterator[StoredShot]:
        for shot_id in shot_ids:
            yield shot_updates.load(self.connection, self.config, shot_id, lock=True)

    def shots_of(self, number: int) -> list[int]:
        """The ids of a run's shots. No other can join it until the edit is over."""
        runs.find(self.connection, number, lock=True)
        if shot_ids := runs.shots_in(self.connection, number):
            return shot_ids
        raise ValueError(f"there is no run {number}, so nothing was changed")

    def _state_of_run(self, number: int, news: Sequence[Statement], shots: Sequence[StoredShot]) -> None:
        """Store statements about a run, each with what these shots of it have stated themselves."""
        run = runs.find(self.connection, number)
        assert run is not None
        complete = []
        for each in news:
            is_value = each.key != EXCLUDED and not each.is_withdrawal
            own = [shot.stated.specimen.value_of(each.key) for shot in shots] if is_value else []
            replaces = dict.fromkeys(json.dumps(value) for value in own if value is not None)
            complete.append(replace(each, replaces=tuple(replaces)))
        last_said = max(filter(None, (shot.stated.statements[-1].stated_at for shot in shots)), default=None)
        statements.add(self.connection, run.station, run.subject, complete, last_said)

    def _restate(self, shot_ids: Sequence[int], run: int | None, news: Sequence[Statement]) -> list[int]:
        """Store statements that need no analysis. Returns the ids of the shots that have a new revision."""
        if run:
            self._state_of_run(run, news, list(self._load(shot_ids)))
        revised = []
        for shot in self._load(shot_ids):
            if not run:
                shot = shot_updates.add_statements(self.connection, shot, news)
            if copied_revisions.restate(self.connection, shot, self.how):
                revised.append(shot.id)
        return revised

    def exclude(self, shot_ids: Sequence[int], run: int | None, why: str | None) -> list[int]:
        """Leave shots or a run out of means, or with no reason count them again. Returns those that were revised."""
        return self._restate(shot_ids, run, [Statement.of(EXCLUDED, why, "person", self.how)])

    def label(self, shot_ids: Sequence[int], run: int | None, labels: Mapping[str, str]) -> list[int]:
        """Set labels, and take off those with an empty value. Returns the shots that were revised."""
        in_conflict = [shot.id for shot in self._load(shot_ids) if shot.stated.conflicts]
        revised = self._restate(shot_ids, run, label_statements(labels, self.how))
        self.revise(in_conflict, f"it was labelled {self.how}")
        return revised

    def revise(self, shot_ids: Sequence[int], cause: str) -> None:
        for shot_id in shot_ids:
            shot_updates.change(self.connection, shot_id, cause)

    def _statements_for(self, shot: StoredShot, correction: Correction) -> list[Statement]:
        if correction.sample:
            # This raises ValueError for one thickness where a stack was given before.
            sample_in(shot.stated.corrected).overlaid(correction.sample)
        return correction.statements(shot.stated.settings.samples, self.how)

    def correct(self, shot_ids: Sequence[int], run: int | None, correction: Correction, cause: str) -> set[int]:
        """Correct these shots, or the run that they are. Returns any others that have left the run because of it."""
        moved = self._settle_by(shot_ids, correction, cause)
        if run:
            shots = list(self._load(self.shots_of(run)))
            self._state_of_run(run, self._statements_for(shots[-1], correction), shots)
        else:
            for shot in self._load(shot_ids):
                shot_updates.add_statements(self.connection, shot, self._statements_for(shot, correction))
        return moved

    def offer_to_later_shots(self, shot_ids: Sequence[int], correction: Correction) -> set[int]:
        """Have what was given for these shots reach the later ones of their runs. Returns any others it reaches."""
        reached = set()
        for number, shots in _by_run(self._load(shot_ids)).items():
            news = [replace(each, is_for_later_shots=True) for each in self._statements_for(shots[-1], correction)]
            others = list(self._load([each for each in self.shots_of(number) if each not in shot_ids]))
            self._state_of_run(number, news, shots)
            now = self._load([each.id for each in others])
            reached |= {
                old.id for old, new in zip(others, now, strict=True) if old.stated.values() != new.stated.values()
            }
        return reached

    def has_corrections(self, shot_id: int) -> bool:
        return any(not key.startswith(LABEL) for shot in self._load([shot_id]) for key in shot.stated.corrected)

    def reset(self, shot_ids: Sequence[int]) -> list[int]:
        """Withdraw the shots' corrections, and those of a run that is all among them. Returns those that had any."""
        had_any = []
        for number, shots in _by_run(self._load(shot_ids)).items():
            of_run: dict[str, Statement] = {}
            for shot in shots:
                standing = (*shot.stated.corrected.values(), *shot.stated.conflicts)
                own = [self._withdrawal(each.key) for each in standing if not each.key.startswith(LABEL)]
                of_run |= {each.key: each for each in own}
                if own:
                    shot_updates.add_statements(self.connection, shot, own)
                    had_any.append(shot.id)
            if len(shots) == len(self.shots_of(number)):
                self._state_of_run(number, list(of_run.values()), shots)
        return had_any

    def _withdrawal(self, key: str) -> Statement:
        return Statement.of(key, None, "person", self.how)

    # A description that has changed by itself

    def confirm(self, number: int, is_next_specimen: bool, cause: str) -> list[int]:
        """Say whether a run's new description is a correction, or the next specimen's. Returns the shots that are due.

        Either way, the later shots that contradict the run's corrections go to a run of their own.
        """
        shot_ids = self.shots_of(number)
        before = list(self._load(shot_ids))
        doubted = [shot for shot in before if shot.stated.settled]
        contradicting = {shot.id for shot in before if shot.stated.conflicts}
        if is_next_specimen:
            leaving = self._give_back(number, doubted, cause)
        else:
            leaving = set()
            self._accept(number, doubted, cause)
        doubted_ids = {shot.id for shot in doubted}
        for shot in self._load(shot_ids):
            if shot.stated.conflicts:
                news = [self._withdrawal(each.key) for each in shot.stated.conflicts]
                shot_updates.state(self.connection, shot, news, cause)
                leaving.add(shot.id)
        runs.take_out(self.connection, self.config, leaving - doubted_ids, number)
        if not is_next_specimen:
            runs.regroup(self.connection, self.config, number, doubted_ids | contradicting)
        return sorted(doubted_ids | contradicting | leaving)

    def _give_back(self, number: int, doubted: Sequence[StoredShot], cause: str) -> set[int]:
        """Give these shots their old description. Returns those that have joined the run since it changed."""
        changed_at = [each.stated.notes[UNSETTLED].stated_at for each in doubted]
        for shot in doubted:
            shot_updates.add_statements(self.connection, shot, input_updates.as_next_specimen(shot.stated, shot.folder))
        self.revise([shot.id for shot in doubted], cause)
        since = min(filter(None, changed_at), default=None)
        # A shot that has only been moved beside another description says nothing about the rest of its run.
        descriptions = [shot.stated.described for shot in doubted]
        return {
            shot.id
            for shot in self._load(runs.shots_in(self.connection, number))
            if since and (shot.stated.notes[RUN].stated_at or since) > since and shot.stated.described in descriptions
        }

    def _accept(self, number: int, doubted: Sequence[StoredShot], cause: str) -> None:
        """Settle these shots' new description. It also takes the place of a correction that it contradicts."""
        overruled: dict[str, Statement] = {}
        for shot in doubted:
            assert shot.stated.settled is not None
            old, new = shot.stated.settled.specimen, shot.stated.specimen
            standing = (*shot.stated.corrected.values(), *shot.stated.conflicts)
            own = [each for each in standing if each.key in (*THICKNESS_KEYS, NAME)]
            own = [each for each in own if new.value_of(each.key) != old.value_of(each.key)]
            overruled |= {each.key: each for each in own if each.is_of_run}
            news = [*input_updates.as_correction(shot.stated), *(self._withdrawal(each.key) for each in own)]
            shot_updates.add_statements(self.connection, shot, news)
        self.revise([shot.id for shot in doubted], cause)
        if not overruled:
            return
        # The run's correction must not reach its later shots any more. Those that the new description has not reached
        # keep it as their own.
        shots = list(self._load(self.shots_of(number)))
        self._state_of_run(number, [self._withdrawal(key) for key in overruled], shots)
        for before, shot in zip(shots, self._load([each.id for each in shots]), strict=True):
            kept = [each for key, each in before.stated.corrected.items() if key in overruled]
            shot_updates.add_statements(self.connection, shot, kept)
            if before.stated.conflicts:
                self.revise([shot.id], cause)

    def _settle_by(self, shot_ids: Sequence[int], correction: Correction, cause: str) -> set[int]:
        """A correction back to the old thickness or name, or to the new thickness, says what a new description was."""
        given_back = []
        for shot in self._load(shot_ids):
            is_next_specimen = _answer_in(correction, shot)
            if is_next_specimen:
                given_back.append(shot)
            elif is_next_specimen is not None:
                shot_updates.add_statements(self.connection, shot, input_updates.as_correction(shot.stated))
        moved: set[int] = set()
        for number, doubted in _by_run(given_back).items():
            leaving = self._give_back(number, doubted, cause) - {shot.id for shot in doubted}
            runs.take_out(self.connection, self.config, leaving, number)
            moved |= leaving
        return moved


def _answer_in(correction: Correction, shot: StoredShot) -> bool | None:
    """Whether a correction shows the shot's new description to be the next specimen's. None if it does not tell."""
    before = shot.stated.settled
    if before is None:
        return None
    given = (correction.sample or SampleSettings()).total_thickness
    if given and (replaced := replaced_thickness(before, shot.stated)):
        old, new = replaced
        nearest = min((old, before.corrected_thickness or old, new), key=lambda each: abs(given / each - 1))
        return None if differ(given, nearest, LARGE_CHANGE) else nearest != new
    is_renamed = not shot.stated.specimen.has_name_of(before.specimen)
    return True if is_renamed and correction.name == before.specimen.name else None


def _by_run(shots: Iterable[StoredShot]) -> dict[int, list[StoredShot]]:
    groups = defaultdict(list)
    for shot in shots:
        groups[shot.row.run_number].append(shot)
    return groups
