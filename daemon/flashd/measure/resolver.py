"""What has been stated about a shot. Every road ranks its statements here, and nowhere else.

From near to far, the sources are a person, the shot's own files, each `sample.yaml` from its folder upwards, and the
configuration. Within a source the later statement counts. `Inputs` then takes each value from the nearest source.
"""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

from flashd.core.labels import LABEL
from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.described_specimen import DescribedSpecimen, corrected_value
from flashd.settings.config import Source
from flashd.settings.correction import CORRECTED_KEYS, LAYOUT_KEYS
from flashd.settings.folder_sample import FolderSample
from flashd.settings.sample import SampleSettings
from flashd.settings.shot_settings import ShotSettings, parse_shot_settings
from flashd.settings.statement import (
    CLOSED,
    CONFIGURED_SAMPLE,
    EXCLUDED,
    FAULT,
    FOLDER_NAME,
    LEFT,
    NAME,
    OTHER_THICKNESS,
    RUN,
    SETTINGS,
    THICKNESS_KEYS,
    UNSETTLED,
    Standing,
    Statement,
    displaced_by,
    labels_in,
    overlaid,
    overlay,
    sample_in,
)

# These change without anyone meaning this very shot.
SHARED_SOURCES = ("partner", "sample.yaml", "watch", "configuration")


@dataclass(frozen=True)
class Stated:
    """The statements that stand for one shot, by their source and key.

    `conflicts` are the corrections of its run that do not reach it, since it states something new.
    """

    statements: Sequence[Statement]
    configuration: Statement
    carried: Standing
    described: Standing
    recorded: Standing
    corrected: Standing
    conflicts: Sequence[Statement]
    notes: Standing

    @cached_property
    def settings(self) -> ShotSettings:
        """Its configuration, with what it has brought from other watched folders, and the layout that a person gave."""
        configured = parse_shot_settings(self.configuration.text)
        own = configured.source.written()
        carried = {key: each.value for key, each in self.carried.items() if key not in own}
        given = {key: each.value for key, each in self.corrected.items() if key in LAYOUT_KEYS}
        if not (carried or given):
            return configured
        stated = configured.source.model_dump(mode="json", exclude_defaults=True) | carried | given
        return configured.model_copy(update={"source": Source.parse(stated, "what was stated of it")})

    @cached_property
    def folder(self) -> FolderSample | None:
        return FolderSample.of(self.described)

    @cached_property
    def specimen(self) -> DescribedSpecimen:
        return DescribedSpecimen(self.settings, self.folder, self.recorded)

    @property
    def corrected_thickness(self) -> float | None:
        return sample_in(self.corrected).total_thickness

    @property
    def corrected_name(self) -> str | None:
        return _value(self.corrected, NAME)

    @property
    def analysis_settings(self) -> AnalysisSettings:
        override = sample_in(self.corrected)
        return replace(
            AnalysisSettings.of(self.settings, self.settings.source),
            override=override if override.model_fields_set else None,
            folder=self.folder,
            corrected_name=self.corrected_name,
            corrected_sample=_value(self.corrected, CONFIGURED_SAMPLE),
            corrected_labels=labels_in(self.corrected),
            conflicts=tuple(map(self.specimen.conflict_with, self.conflicts)),
        )

    @property
    def run(self) -> str | None:
        """The subject under which its run's statements are stored."""
        return _value(self.notes, RUN)

    @property
    def deletion(self) -> str | None:
        """Why it is no longer in the rig's database, if it has been deleted there."""
        return _value(_latest(each for each in self.statements if each.source == "record"), EXCLUDED)

    @property
    def excluded(self) -> str | None:
        """Why it is left out of means. Its own reason outlasts its run's, and a person can always count it again."""
        own = None
        of_others: dict[str, str | None] = {}
        for each in self.statements:
            if each.key != EXCLUDED:
                continue
            if each.source == "person" and not each.is_of_run:
                own = each.value
                if own is None:
                    of_others = {}
            else:
                of_others[each.source] = each.value
        return own or of_others.get("record") or of_others.get("person")

    def is_closed(self, folder: Path) -> bool:
        """Whether a person has said that the description in this folder is another specimen's."""
        return f"{CLOSED}{folder}" in self.notes

    def sheets_until(self, folder: Path) -> datetime | None:
        """From when on the sheets in this folder are not this shot's."""
        times = (_value(self.notes, f"{kind}{folder}") for kind in (CLOSED, LEFT))
        return min((datetime.fromisoformat(each) for each in times if each), default=None)

    @cached_property
    def settled(self) -> "Stated | None":
        """What stood before its description changed by itself. None unless such a change is still open."""
        if (since := self.notes.get(UNSETTLED)) is None:
            return None
        start = next(place for place, each in enumerate(self.statements) if each is since)
        meant = [each for each in self.statements[start + 1 :] if each.source not in SHARED_SOURCES]
        return resolve([*self.statements[:start], *meant])

    def values(self) -> list[object]:
        """All that bears on its result, without who has said it. A shot needs no revision while this stays the same."""
        described = dict(self.described)
        if NAME in described:
            described.pop(FOLDER_NAME, None)
        standing = (self.carried, described, self.recorded, self.corrected)
        by_key = [{key: each.text for key, each in said.items()} for said in standing]
        return [self.configuration.text, *by_key, self.conflicts]

    def with_added(self, statements: Sequence[Statement]) -> "Stated":
        return resolve([*self.statements, *statements]) if statements else self


def _value(standing: Standing, key: str) -> str | None:
    value: str | None = standing[key].value if key in standing else None
    return value


def _latest(statements: Iterable[Statement]) -> dict[str, Statement]:
    latest = {each.key: each for each in statements}
    return {key: each for key, each in latest.items() if not each.is_withdrawal}


def is_as_near(new: Statement, old: Statement) -> bool:
    """Whether one sample.yaml may replace another's value, by the count of folders between it and the shot.

    A file that was overruled stays overruled when the shot is moved aside.
    """
    if not old.origin or new.steps_up == 0 or new.folder.is_relative_to(old.folder):
        return True
    return new.steps_up <= old.steps_up and not old.folder.is_relative_to(new.folder)


def _described(statements: Iterable[Statement]) -> dict[str, Statement]:
    """What stands of all that any sample.yaml has said of the shot."""
    standing: dict[str, Statement] = {}
    for new in statements:
        nearer = [standing[key] for key in displaced_by(new.key) & standing.keys()]
        nearer = [old for old in nearer if not is_as_near(new, old)]
        if new.is_withdrawal or not nearer:
            overlay(standing, new)
            if new.key in THICKNESS_KEYS:
                standing.pop(OTHER_THICKNESS, None)
        elif new.key in THICKNESS_KEYS and not any(old.folder.is_relative_to(new.folder) for old in nearer):
            # The shot now lies under a description that is farther than its own, and that its own never overruled.
            thickness = sample_in({new.key: new}).total_thickness
            standing[OTHER_THICKNESS] = replace(new, key=OTHER_THICKNESS, text=json.dumps(thickness))
    return standing


def _came_later(stated: Stated, correction: Statement) -> bool:
    """Whether the shot joined its run after this correction of the run was made."""
    joined = stated.notes[RUN].stated_at if RUN in stated.notes else None
    return joined is None or correction.stated_at is None or correction.stated_at < joined


def _reaches(stated: Stated, correction: Statement) -> bool:
    """A run's correction reaches the shots that the run had then, and a later one unless that states something new."""
    if not correction.is_of_run or correction.is_withdrawal:
        return True
    if _came_later(stated, correction):
        known = [corrected_value(correction), *map(json.loads, correction.replaces)]
        return not stated.specimen.states_other_than(correction.key, known)
    if correction.is_for_later_shots:
        return correction.key not in LAYOUT_KEYS and stated.specimen.value_of(correction.key) is None
    return True


def _with_reach_of_run(stated: Stated, corrections: Sequence[Statement]) -> Stated:
    reaching = [each for each in corrections if _reaches(stated, each)]
    if len(reaching) == len(corrections):
        return stated
    conflicts = [each for each in stated.corrected.values() if _came_later(stated, each) and not _reaches(stated, each)]
    return replace(stated, corrected=overlaid(reaching), conflicts=conflicts)


def resolve(statements: Sequence[Statement]) -> Stated:
    """What stands of a shot's statements and its run's, which are given oldest first. One must have its settings."""

    def said_by(*sources: str) -> list[Statement]:
        return [each for each in statements if each.source in sources]

    described = _described(said_by("sample.yaml"))
    corrections = [each for each in said_by("person") if each.key in CORRECTED_KEYS or each.key.startswith(LABEL)]
    corrected = overlaid(corrections)
    if any(key in corrected for key in THICKNESS_KEYS) and FAULT in described:
        # It may be a file that the shot has left, and then only a person can set the shot free.
        del described[FAULT]
    stated = Stated(
        statements=statements,
        configuration=_latest(said_by("configuration"))[SETTINGS],
        carried=_latest(said_by("watch")),
        described=described,
        recorded=_latest(each for each in said_by("record", "partner") if each.key != EXCLUDED),
        corrected=corrected,
        conflicts=(),
        notes=_latest(each for each in said_by("flashd") if not each.is_of_run),
    )
    return _with_reach_of_run(stated, corrections)


def configuration_statement(settings_text: str, watch: str = "") -> Statement:
    """The statement of a shot's settings. `watch` is the watched path or the endpoint that they are for."""
    return Statement(SETTINGS, settings_text, "configuration", watch)


def is_sample_key(key: str) -> bool:
    return key in SampleSettings.model_fields or key == NAME
