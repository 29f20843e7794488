"""The statements that a stored shot gets when its description, its place or the configuration changes.

Each function returns only what is new. A missing value replaces nothing, so only a person withdraws one.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from flashd.core.labels import LABEL
from flashd.measure.described_specimen import differ
from flashd.measure.description_change import LARGE_CHANGE
from flashd.measure.recorded import changes_to
from flashd.measure.resolver import Stated, configuration_statement, is_as_near, is_sample_key
from flashd.settings.shot_settings import ShotSettings, parse_shot_settings
from flashd.settings.statement import (
    BLANK,
    CLOSED,
    FAULT,
    FOLDER_NAME,
    NAME,
    OTHER_THICKNESS,
    THICKNESS_KEYS,
    UNSETTLED,
    Standing,
    Statement,
    displaced_by,
    sample_in,
)

# A broken or blank file states nothing. It holds up only the shots that came under it, until it is mended.
_HOLD_UPS = (FAULT, BLANK)
# These say what is wrong with the files, and go when that is put right.
_FINDINGS = (*_HOLD_UPS, OTHER_THICKNESS)


def unsettled(stated: Stated, received: datetime) -> list[Statement]:
    """The note that goes before a change which nobody has asked for. `received` is when its cause came in."""
    return [] if UNSETTLED in stated.notes else [Statement.of(UNSETTLED, received.isoformat(), "flashd")]


def _is_news(new: Statement, stated: Stated) -> bool:
    displacing = displaced_by(new.key)
    heard = (each for each in reversed(stated.statements) if each.source == "sample.yaml" and each.key in displacing)
    return next(heard, None) != new


def _left_of_other_specimen(stated: Stated, said: Standing) -> list[Statement]:
    """The withdrawal of the name and the labels that a description with a very different thickness does not have."""
    old, new = (sample_in(each).total_thickness for each in (stated.described, said))
    if not (old and new and differ(new, old, LARGE_CHANGE)):
        return []
    naming = (each for key, each in stated.described.items() if key == NAME or key.startswith(LABEL))
    return [each.withdrawal() for each in naming if each.key not in said]


def _heard(stated: Stated, description: Sequence[Statement]) -> list[Statement]:
    """What is new to the shot in the description that holds where it lies."""
    said = {each.key: each for each in description if not stated.is_closed(each.folder)}
    news = [each for key, each in said.items() if key not in _FINDINGS and _is_news(each, stated)]
    standing = stated.with_added(news).described
    if any(standing.get(key) == each for key, each in said.items() if key in THICKNESS_KEYS):
        news += _left_of_other_specimen(stated, said)
    is_held_up = any(key in standing for key in _HOLD_UPS)
    files = {each.origin for each in said.values()}
    for key in _FINDINGS:
        old, new = standing.get(key), said.get(key)
        if new and new != old and (is_held_up or key not in _HOLD_UPS):
            news.append(new)
        elif old and not new and FOLDER_NAME in said and is_as_near(said[FOLDER_NAME], old):
            # A file that is in use can be the other one only if the shot has been moved below it. That stays so.
            is_still_there = key == OTHER_THICKNESS and old.origin in files
            if not is_still_there:
                news.append(old.withdrawal())
    return news


def _replaces_a_value(stated: Stated, news: Sequence[Statement]) -> bool:
    """Whether it replaces what a description or a person has stated, and not just a gap or a default."""
    after = stated.with_added(news)
    if stated.specimen.choice.configured != "default" and after.specimen.thickness != stated.specimen.thickness:
        return True
    if stated.corrected_thickness and after.specimen.thicknesses != stated.specimen.thicknesses:
        return True
    values = {key: each.text for key, each in after.described.items()}
    return any(values.get(key) != each.text for key, each in stated.described.items() if is_sample_key(key))


def after_description(stated: Stated, description: Sequence[Statement], received: datetime) -> list[Statement]:
    """The statements for a shot whose own bytes lie where this description holds."""
    news = _heard(stated, description)
    if news and _replaces_a_value(stated, news):
        return [*unsettled(stated, received), *news]
    return news


def after_move(stated: Stated, present: Statement, is_other_watch: bool) -> list[Statement]:
    """The statements on its settings, for a shot whose file was moved to where new shots get the `present` ones.

    The samples that it knows stay as they were, since the configuration may describe the next specimen by now.
    """
    old = parse_shot_settings(stated.configuration.text)
    new = parse_shot_settings(present.text)
    settings = old.model_copy(update={"samples": {**new.samples, **old.samples}})
    carried = []
    if is_other_watch:
        settings = settings.model_copy(update={"source": new.source})
        carried = _carried(stated, new, set(old.source.written()))
    moved = configuration_statement(settings.text(), present.origin)
    return carried if moved == stated.configuration else [*carried, moved]


def _carried(stated: Stated, new: ShotSettings, keys: set[str]) -> list[Statement]:
    """Statements of those `keys` that the shot's watch has stated, and that the new settings do not."""
    old = parse_shot_settings(stated.configuration.text).source.written()
    kept = sorted((keys & old.keys()) - new.source.written().keys())
    return [Statement.of(key, old[key], "watch", stated.configuration.origin) for key in kept]


def with_own_sample(stated: Stated, present: Statement) -> Statement:
    """The `present` settings, for a shot that its folder no longer describes. The watch's `sample` is not its own."""
    new = parse_shot_settings(present.text)
    own = parse_shot_settings(stated.configuration.text).source.sample
    source = new.source.model_copy(update={"sample": own})
    return configuration_statement(new.model_copy(update={"source": source}).text(), present.origin)


def reconfigured(stated: Stated, present: Statement) -> list[Statement]:
    """The statements on its settings, once someone has asked for the `present` configuration."""
    old = parse_shot_settings(stated.configuration.text)
    new = parse_shot_settings(present.text)
    settings = new.model_copy(update={"samples": {**old.samples, **new.samples}})
    now = configuration_statement(settings.text(), present.origin)
    return [] if now == stated.configuration else [*_carried(stated, new, {"sample"}), now]


def set_free(stated: Stated, description: Sequence[Statement]) -> list[Statement]:
    """The withdrawal of what holds a shot up, if the file that did so has been deleted."""
    keys = {each.key for each in description}
    return [stated.described[key].withdrawal() for key in _HOLD_UPS if key in stated.described and key not in keys]


def forgetting(stated: Stated, present: Statement, description: Sequence[Statement] | None) -> list[Statement]:
    """The statements after which only that stands which is stated now.

    `description` is None if the shot's bytes have left their folder. What it was told there then stays.
    """
    withdrawn = [*stated.carried.values(), *stated.recorded.values()]
    told: Sequence[Statement] = []
    if description is None or any(stated.is_closed(each.folder) for each in description):
        # The sheets there are no longer its own either.
        withdrawn = [each for each in withdrawn if each.source != "partner"]
    else:
        withdrawn += stated.described.values()
        told = description
    return [*(each.withdrawal() for each in withdrawn), present, *told]


def as_correction(stated: Stated) -> list[Statement]:
    """The statement that settles an open change as a correction."""
    return [stated.notes[UNSETTLED].withdrawal()] if UNSETTLED in stated.notes else []


def as_next_specimen(stated: Stated, own_folder: Path) -> list[Statement]:
    """The statements that give a shot back what it had before an open change, and close its source to it for good."""
    before = stated.settled
    if before is None:
        return []
    folders = {each.folder for key, each in stated.described.items() if before.described.get(key) != each}
    news = changes_to(stated.carried, before.carried)
    of_sheets = changes_to(stated.recorded, before.recorded)
    if of_sheets or not folders:
        folders.add(own_folder)
    news += of_sheets
    if stated.described != before.described:
        news += [*(each.withdrawal() for each in stated.described.values()), *before.described.values()]
    if stated.configuration.text != before.configuration.text:
        news.append(replace(before.configuration, origin=stated.configuration.origin))
    since = stated.notes[UNSETTLED].value
    news += [Statement.of(f"{CLOSED}{folder}", since, "flashd") for folder in sorted(folders)]
    return [*news, *as_correction(stated)]
