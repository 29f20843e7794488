"""A statement: one value that someone or something has given for a shot, a run or a file.

Statements are only ever added. One with the value None withdraws what its source has said under that key.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from flashd.core.labels import LABEL
from flashd.settings.sample import DIAMETERS, WIDTHS, LayerSettings, SampleSettings

# Who can make one. `record` is the shot's own file or stream, and `partner` a file that it is paired with. `watch` is a
# watched folder that the shot has left. `flashd` keeps its own notes, such as a shot's run.
StatedBy = Literal["person", "record", "partner", "sample.yaml", "watch", "configuration", "flashd"]

# The keys are those of a sample's settings, a folder's settings and `Metadata`, each label's, and these.
NAME = "name"
FOLDER_NAME = "folder_name"  # the sample's name where nothing states one
FAULT = "fault"  # why a sample.yaml cannot be read
BLANK = "blank"  # that it is empty, or leaves the thickness blank
OTHER_THICKNESS = "other_thickness"  # in a second description, which is not used
DESCRIBED_THICKNESS = "described_thickness"  # of all layers in a record's own description, in m
CONFIGURED_SAMPLE = "configured_sample"  # whose description a person has chosen
SETTINGS = "settings"  # the configuration, as `ShotSettings`
EXCLUDED = "excluded"
DISMISSED = "dismissed"  # of a refused file
RUN = "run"
UNSETTLED = "unsettled"  # the description has changed by itself; the value is when that came in
# Before a folder's path: from the time in the value on, what lies there describes another specimen. A person says so
# with the first. flashd notes the second while the shot's bytes are not there.
CLOSED = "closed "
LEFT = "left "
# A description gives its thickness under one of these.
THICKNESS_KEYS = ("thickness", "layers")


@dataclass(frozen=True)
class Statement:
    """`text` is the value as JSON. `origin` is the file that stated it, the watched path, or how a person did.

    A sample.yaml lay `steps_up` folders above the shot. A record's `version` is the digest of its bytes, or its name.
    A correction of a run `replaces` what the run's shots stated themselves, each value as JSON. If it
    `is_for_later_shots`, it gives the shots that were there already only what they lack.
    """

    key: str
    text: str
    source: StatedBy
    origin: str = ""
    steps_up: int = 0
    version: str = ""
    replaces: tuple[str, ...] = ()
    is_for_later_shots: bool = False
    is_of_run: bool = field(default=False, compare=False)
    stated_at: datetime | None = field(default=None, compare=False)

    @classmethod
    def of(cls, key: str, value: Any, source: StatedBy, origin: str = "", **details: Any) -> "Statement":
        return cls(key, json.dumps(value), source, origin, **details)

    @property
    def value(self) -> Any:
        return json.loads(self.text)

    @property
    def is_withdrawal(self) -> bool:
        return self.text == "null"

    @property
    def folder(self) -> Path:
        return Path(self.origin).parent

    def withdrawal(self) -> "Statement":
        return Statement.of(self.key, None, self.source, self.origin)


# The statements that stand, by their keys.
Standing = Mapping[str, Statement]


def as_text(statements: Iterable[Statement]) -> str:
    """Statements that are not stored yet, for the spool."""
    return json.dumps([asdict(each) for each in statements])


def from_text(text: str) -> list[Statement]:
    return [Statement(**each | {"replaces": tuple(each["replaces"])}) for each in json.loads(text)]


def statements_of(written: Mapping[str, Any], source: StatedBy, origin: str = "") -> list[Statement]:
    """A statement for each key of a description in the configuration's form, and for each of its labels."""
    values = {key: value for key, value in written.items() if key != "labels" and value != []}
    values |= {f"{LABEL}{key}": value for key, value in written.get("labels", {}).items()}
    # The thickness comes first, since it turns a stack into one layer, whose other keys may follow.
    keys = sorted(values, key=lambda key: key != "thickness")
    return [Statement.of(key, values[key], source, origin) for key in keys]


def displaced_by(key: str) -> set[str]:
    """The keys whose values are lost when this one is stated. A stack excludes a layer's keys, and a slit a spot's."""
    if key == "layers":
        return {key, *LayerSettings.model_fields}
    if key in LayerSettings.model_fields:
        return {key, "layers"}
    if key in DIAMETERS:
        return {key, *WIDTHS}
    if key in WIDTHS:
        return {key, *DIAMETERS}
    return {key}


def overlay(standing: dict[str, Statement], new: Statement) -> None:
    """Put a statement in the place of those that it displaces, as `SampleSettings.overlaid` does with values."""
    if new.is_withdrawal:
        standing.pop(new.key, None)
        return
    if new.key in LayerSettings.model_fields and (stack := standing.get("layers")):
        layers = stack.value
        if len(layers) == 1:
            standing.update({key: replace(stack, key=key, text=json.dumps(each)) for key, each in layers[0].items()})
        elif new.key != "thickness":
            # Nothing tells which layer is meant.
            return
    for key in displaced_by(new.key):
        standing.pop(key, None)
    standing[new.key] = new


def overlaid(statements: Iterable[Statement]) -> dict[str, Statement]:
    standing: dict[str, Statement] = {}
    for each in statements:
        overlay(standing, each)
    return standing


def labels_in(standing: Standing) -> dict[str, str]:
    return {key.removeprefix(LABEL): each.value for key, each in standing.items() if key.startswith(LABEL)}


@lru_cache(maxsize=32)
def _parsed(texts: tuple[tuple[str, str], ...]) -> SampleSettings:
    return SampleSettings.parse({key: json.loads(text) for key, text in texts}, "what was stated of it")


def sample_in(standing: Standing) -> SampleSettings:
    """The sample's settings among these statements, without its labels."""
    return _parsed(tuple((key, each.text) for key, each in standing.items() if key in SampleSettings.model_fields))
