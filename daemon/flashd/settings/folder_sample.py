"""`sample.yaml`, which describes the shots in its folder and below it."""

import os
from pathlib import Path

from flashd.core.text import printable
from flashd.settings.base import Settings
from flashd.settings.sample import SampleSettings
from flashd.settings.yaml_file import load_yaml

FILE_NAME = "sample.yaml"


class FolderSample(Settings):
    """`name` is the file's `name`, or else its folder's. A description that cannot be read has a `fault` instead."""

    name: str
    is_named: bool = False
    sample: SampleSettings | None = None
    fault: str | None = None

    def written(self) -> dict[str, object]:
        return {**self.model_dump(exclude={"sample"}), "sample": self.sample and self.sample.written()}


def describe(folder: Path, top: Path | None = None) -> FolderSample | None:
    """From the files in this folder and those above it, up to `top`. A nearer file overrules a farther one."""
    found = None
    for each in reversed([folder, *folder.parents]):
        if (top and not each.is_relative_to(top)) or not os.path.isfile(path := each / FILE_NAME):  # noqa: PTH113
            continue
        try:
            given = load_yaml(path)
            name = given.pop("name", None) if isinstance(given, dict) else None
            sample = SampleSettings.parse(given, str(path), each)
            sample = found.sample.overlaid(sample) if found and found.sample else sample
            if not sample.unknowns:
                raise ValueError(f"{path}: leave out the `diffusivity` that is to be measured")
        except ValueError as error:
            return FolderSample.model_construct(name=printable(each.name), fault=printable(str(error)))
        label = printable(str(name or each.name))[:200]
        found = FolderSample.model_construct(name=label, is_named=bool(name), sample=sample)
    return found
