"""`sample.yaml`, which describes the shots in its folder and below it."""

import copy
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from flashd.core.text import printable
from flashd.settings.base import tidy_key
from flashd.settings.sample import SampleSettings, as_sample_name
from flashd.settings.statement import (
    BLANK,
    FAULT,
    FOLDER_NAME,
    NAME,
    OTHER_THICKNESS,
    THICKNESS_KEYS,
    Standing,
    Statement,
    labels_in,
    overlay,
    sample_in,
    statements_of,
)
from flashd.settings.yaml_file import parse_yaml, read_small

FILE_NAME = "sample.yaml"
# As people type it, and as Notepad saves it. Of several in one folder, the first counts.
_NAMES = tuple(
    stem + ending
    for ending in (".yaml", ".yml", ".YAML", ".YML", ".yaml.txt", ".yml.txt", ".yaml.yaml")
    for stem in ("sample", "Sample", "SAMPLE")
)


class OtherThickness(NamedTuple):
    """A thickness (m) that is stated in a file which is not used."""

    file: str
    thickness: float


@dataclass(frozen=True)
class FolderSample:
    """What the `sample.yaml` files at and above a shot say together.

    `name` is the nearest file's `name`, or else its folder's. `fault` says why a file cannot be read, and `blank` that
    one is empty or leaves the thickness blank.
    """

    name: str
    is_named: bool
    sample: SampleSettings
    fault: str | None
    blank: str | None
    other_thickness: OtherThickness | None

    @classmethod
    def of(cls, described: Standing) -> "FolderSample | None":
        if not described:
            return None

        def value(key: str) -> Any:
            return described[key].value if key in described else None

        sample = sample_in(described)
        if labels := labels_in(described):
            sample = sample.model_copy(update={"labels": labels})
        other = described.get(OTHER_THICKNESS)
        other_thickness = OtherThickness(other.origin, other.value) if other else None
        name = value(NAME) or value(FOLDER_NAME) or ""
        return cls(name, NAME in described, sample, value(FAULT), value(BLANK), other_thickness)


def is_description(name: str) -> bool:
    return name.lower() in _NAMES


def descriptions_in(folder: Path) -> list[Path]:
    """A folder's description files, with the one that counts first. Names are tried, since listing is slow."""
    found: list[Path] = []
    for name in _NAMES:
        path = folder / name
        with suppress(OSError):
            # Windows finds one file under all of its spellings.
            if os.path.isfile(path) and not any(map(path.samefile, found)):  # noqa: PTH113
                found.append(path)
    return found


# Every shot that arrives has its descriptions read, and a warning about one should come once.
_parsed = lru_cache(maxsize=64)(parse_yaml)


def _read(path: Path, content: bytes | None = None) -> tuple[str | None, SampleSettings]:
    """The sample's name, and the sample. `content` stands in for what the file holds now."""
    given = copy.copy(_parsed(path, read_small(path) if content is None else content))
    name = None
    if isinstance(given, dict):
        for key in list(given):
            if tidy_key(key) == "name":
                name = given.pop(key)
    try:
        return str(name) if name else None, SampleSettings.parse(given, str(path), path.parent)
    except (OSError, RuntimeError) as error:
        raise ValueError(f"{path}: a file that it names cannot be reached: {error}") from None


def _blank(path: Path, name: str | None, sample: SampleSettings) -> str | None:
    if not (name or sample.stated_keys):
        return printable(f"{path} is empty. Give the sample's `thickness` there")
    layer = sample.stack[0]
    if "thickness" in layer.model_fields_set and layer.thickness is None:
        return printable(f"{path} leaves `thickness` blank. Fill it in")
    return None


def _said(key: str, value: object, path: Path) -> Statement:
    return Statement.of(key, value, "sample.yaml", printable(str(path)))


def _other_thickness(spare_files: list[Path]) -> list[Statement]:
    for path in spare_files:
        with suppress(ValueError):
            if thickness := _read(path)[1].total_thickness:
                return [_said(OTHER_THICKNESS, thickness, path)]
    return []


def _with_file(
    above: Standing, path: Path, spare_files: list[Path], content: bytes | None = None
) -> dict[str, Statement]:
    """The description that holds from this file's folder down. `above` is the one that holds in the folder above."""
    standing = {key: each for key, each in above.items() if key != NAME}
    try:
        name, own = _read(path, content)
        blank = _blank(path, name, own)
        if blank or own.total_thickness:
            standing = {key: each for key, each in standing.items() if key not in (BLANK, OTHER_THICKNESS)}
        if blank:
            standing = {key: each for key, each in standing.items() if key not in THICKNESS_KEYS}
        if not sample_in(standing).overlaid(own).unknowns:
            raise ValueError(f"{path}: leave out the `diffusivity` that is to be measured")
    except ValueError as error:
        # What the files above say is dropped, since this one may have been meant to overrule any of it.
        return {FAULT: _said(FAULT, printable(str(error)), path)}
    said = statements_of(own.written(), "sample.yaml", printable(str(path)))
    said.append(_said(FOLDER_NAME, as_sample_name(path.parent.name), path))
    if name:
        said.append(_said(NAME, as_sample_name(name), path))
    if blank:
        said.append(_said(BLANK, blank, path))
    for each in [*said, *_other_thickness(spare_files)]:
        overlay(standing, each)
    return standing


def describe(
    folder: Path,
    top: Path | None = None,
    above: Sequence[Statement] = (),
    versions: Mapping[Path, bytes | None] | None = None,
) -> list[Statement]:
    """What the files in this folder and those above it state, up to `top`. The nearer file wins.

    If `above` is given, it is what `top` says, and only the folders below that are read. `versions` has what some
    of the files held at an earlier time, or None for one that was not there yet.
    """
    versions = versions or {}
    standing = {each.key: each for each in above}
    for each in reversed([folder, *folder.parents]):
        is_outside = top is not None and not each.is_relative_to(top)
        if is_outside or (above and each == top):
            continue
        files = descriptions_in(each)
        if files and files[0] not in versions:
            standing = _with_file(standing, files[0], files[1:])
        elif files and (content := versions[files[0]]) is not None:
            standing = _with_file(standing, files[0], [], content)
    return [replace(each, steps_up=len(folder.parts) - len(each.folder.parts)) for each in standing.values()]


def problem_of(path: Path) -> str | None:
    """Why this file, if it is there, cannot be used as it is."""
    files = descriptions_in(path.parent)
    with suppress(OSError):
        if files and not path.samefile(files[0]):
            return printable(f"{path} is not used, since {files[0].name} lies beside it. Keep one of them")
        if files and (alone := FolderSample.of(_with_file({}, path, []))):
            return alone.fault or alone.blank
    return None


def keys_in(path: Path, content: bytes) -> set[str]:
    """The keys in a stored version of a description."""
    given = _parsed(path, content)
    return {tidy_key(key) for key in given} if isinstance(given, dict) else set()


def have_same_content(path: Path, one: bytes, other: bytes) -> bool:
    """Whether two versions of a description differ in nothing but comments and layout."""
    try:
        return bool(_parsed(path, one) == _parsed(path, other))
    except ValueError:
        return one == other
