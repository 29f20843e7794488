"""`sample.yaml`, which describes the shots in its folder and below it."""

import copy
import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from flashd.core.text import printable
from flashd.settings.base import Settings, tidy_key
from flashd.settings.sample import DIAMETERS, WIDTHS, LayerSettings, SampleSettings, as_sample_name
from flashd.settings.yaml_file import parse_yaml, read_small

FILE_NAME = "sample.yaml"
# As people type it, and as Notepad saves it. Of several in one folder, the first counts.
_NAMES = tuple(
    stem + ending
    for ending in (".yaml", ".yml", ".YAML", ".YML", ".yaml.txt", ".yml.txt", ".yaml.yaml")
    for stem in ("sample", "Sample", "SAMPLE")
)


class Origin(Settings):
    """The file that stated a value, and how many folders above the shot's own it lay."""

    file: str
    steps_up: int

    @property
    def folder(self) -> Path:
        return Path(self.file).parent


class OtherThickness(Settings):
    """A thickness (m) that is stated in a file which is not used."""

    file: str
    thickness: float


class FolderSample(Settings):
    """What the `sample.yaml` files at and above a shot say together.

    `name` is the nearest file's `name`, or else its folder's. `fault` says why a file cannot be read, and `blank` that
    one is empty or leaves the thickness blank. `origins` has each key of `sample`, `name`, and `fault` for either.
    """

    name: str
    is_named: bool = False
    sample: SampleSettings | None = None
    fault: str | None = None
    blank: str | None = None
    other_thickness: OtherThickness | None = None
    origins: dict[str, Origin] = {}  # noqa: RUF012

    def written(self) -> dict[str, object]:
        return {**self.model_dump(exclude={"sample"}), "sample": self.sample and self.sample.written()}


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


def _read(path: Path) -> tuple[str | None, SampleSettings]:
    """The sample's name, and the sample."""
    given = copy.copy(_parsed(path, read_small(path)))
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


def _other_thickness(spare_files: list[Path]) -> OtherThickness | None:
    for path in spare_files:
        with suppress(ValueError):
            if thickness := _read(path)[1].total_thickness:
                return OtherThickness(file=printable(str(path)), thickness=thickness)
    return None


def _with_file(above: FolderSample | None, path: Path, spare_files: list[Path]) -> FolderSample:
    """The description that holds from this file's folder down. `above` is the one that holds in the folder above."""
    origin = Origin(file=printable(str(path)), steps_up=0)
    folder_name = as_sample_name(path.parent.name)
    above = above or FolderSample(name=folder_name)
    inherited = above.sample or SampleSettings()
    try:
        name, own = _read(path)
        blank = _blank(path, name, own)
        if blank:
            inherited = inherited.without({"thickness", "layers"})
        sample = inherited.overlaid(own)
        if not sample.unknowns:
            raise ValueError(f"{path}: leave out the `diffusivity` that is to be measured")
    except ValueError as error:
        # What the files above say is dropped, since this one may have been meant to overrule any of it.
        return FolderSample(name=folder_name, fault=printable(str(error)), origins={"fault": origin, "name": origin})
    origins = above.origins | dict.fromkeys([*own.stated_keys, "name"], origin)
    found: dict[str, Any] = {"name": as_sample_name(name) if name else folder_name, "is_named": bool(name)}
    if blank:
        found |= {"blank": blank, "other_thickness": None}
        origins["fault"] = origin
    elif own.total_thickness:
        found |= {"blank": None, "other_thickness": None}
    if other := _other_thickness(spare_files):
        found["other_thickness"] = other
    return above.model_copy(update=found | {"sample": sample, "origins": origins})


def describe(folder: Path, top: Path | None = None, above: FolderSample | None = None) -> FolderSample | None:
    """The description from the files in this folder and those above it, up to `top`. The nearer file wins.

    If `above` is given, it is what `top` says, and only the folders below that are read.
    """
    found = above
    for each in reversed([folder, *folder.parents]):
        is_outside = top is not None and not each.is_relative_to(top)
        if is_outside or (above and each == top):
            continue
        if files := descriptions_in(each):
            found = _with_file(found, files[0], files[1:])
    if found is None:
        return None
    origins = {
        key: Origin(file=each.file, steps_up=len(folder.parts) - len(each.folder.parts))
        for key, each in found.origins.items()
    }
    return found.model_copy(update={"origins": origins})


def problem_of(path: Path) -> str | None:
    """Why this file, if it is there, cannot be used as it is."""
    files = descriptions_in(path.parent)
    with suppress(OSError):
        if files and not path.samefile(files[0]):
            return printable(f"{path} is not used, since {files[0].name} lies beside it. Keep one of them")
        if files:
            alone = _with_file(None, path, [])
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
