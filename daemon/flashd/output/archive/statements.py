"""What stands of a shot's statements, with nothing that is another customer's.

The configuration describes every sample of the lab, and what was once stated by mistake may be another specimen's.
"""

import json
import re
from collections.abc import Iterable
from typing import Any

from flashd.core.labels import LABEL
from flashd.core.result import Result
from flashd.core.text import without_folders
from flashd.measure.resolver import Stated
from flashd.output.archive.layout import ArchivedStatement
from flashd.settings.correction import listed_as
from flashd.settings.statement import EXCLUDED, FAULT, FOLDER_NAME, NAME, Statement

# A shot's analysis asks whether other samples are configured, but not what they are.
_OTHER_SAMPLES = "(other samples, left out)"


def _own_settings(stated: Stated, result: Result) -> dict[str, Any]:
    """The configuration with only the sample that describes the shot. Others that it names stay as bare names."""
    settings = stated.configuration.value
    samples = stated.settings.samples
    in_use = listed_as(stated.analysis_settings.corrected_sample, samples) or stated.specimen.choice.configured
    said = [stated.recorded.get("sample"), stated.described.get(NAME), stated.described.get(FOLDER_NAME)]
    names = [result.sample, stated.specimen.choice.configured, *(each.value for each in said if each)]
    kept: dict[str, Any] = {listed: {} for name in names if (listed := listed_as(name, samples))}
    if in_use in samples:
        kept[in_use] = description = settings["samples"][in_use]
        labels = description.pop("labels", {})
        if in_force := {key: text for key, text in labels.items() if result.labels.get(key) == text}:
            description["labels"] = in_force
    if len(kept) < len(samples):
        kept[_OTHER_SAMPLES] = {}
    return {**settings, "samples": kept}


def _is_overruled(statement: Statement, stated: Stated, result: Result) -> bool:
    """Whether it is a label or a name that bears on nothing any more, as after a shot was saved in the wrong folder."""
    if statement.key.startswith(LABEL):
        return bool(statement.value != result.labels.get(statement.key.removeprefix(LABEL), ""))
    if statement.source == "sample.yaml" and statement.key in (NAME, FOLDER_NAME):
        return statement.value != result.sample and not listed_as(statement.value, stated.settings.samples)
    return False


def _archived(statement: Statement, value: Any, is_contradicted: bool = False) -> ArchivedStatement:
    """Its origin is only a file's name, since the folders are the lab's own."""
    return ArchivedStatement(
        key=statement.key,
        value=without_folders(value) if statement.key in (FAULT, EXCLUDED) else value,
        source=statement.source,
        origin="" if statement.source in ("configuration", "watch") else re.split(r"[\\/]", statement.origin)[-1],
        stated_at=statement.stated_at,
        version=statement.version,
        is_contradicted=is_contradicted,
    )


def standing(stated: Stated, result: Result) -> list[ArchivedStatement]:
    """Statements from which the resolver comes to the same inputs."""
    found = [_archived(stated.configuration, _own_settings(stated, result))]
    for said in (stated.carried, stated.described, stated.recorded, stated.corrected):
        found += [_archived(each, each.value) for each in said.values() if not _is_overruled(each, stated, result)]
    found += [_archived(each, each.value, is_contradicted=True) for each in stated.conflicts]
    exclusions = [each for each in stated.statements if each.key == EXCLUDED and each.value == stated.excluded]
    return found + [_archived(each, each.value) for each in exclusions[-1:] if each.value]


def restored(archived: Iterable[ArchivedStatement]) -> list[Statement]:
    return [
        Statement(
            each.key,
            json.dumps(each.value),
            each.source,
            each.origin,
            version=each.version,
            is_of_run=each.is_contradicted,
            stated_at=each.stated_at,
        )
        for each in archived
    ]
