"""Which specimen a shot is of, as its files and the configuration have it, before any correction."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from flashd.core.input_text import input_row
from flashd.core.labels import LABEL
from flashd.settings.correction import listed_as
from flashd.settings.folder_sample import FILE_NAME, FolderSample
from flashd.settings.sample import SampleSettings
from flashd.settings.shot_settings import ShotSettings
from flashd.settings.statement import DESCRIBED_THICKNESS, NAME, THICKNESS_KEYS, Standing, Statement, sample_in

# Two thicknesses disagree if they differ by more than rounding, or than expansion where one has that in it.
APART = 0.005
APART_WHEN_HOT = 0.03
CONFIGURATION = "the configuration"
_RECORD = "the record"
_HOT_RECORD = "the record, when hot"
# The inputs' names for the keys that a record states as numbers.
_INPUTS = {
    "thickness": "thickness_m",
    "layers": "thickness_m",
    "diameter": "diameter_m",
    "temperature": "temperature_k",
}


class SampleChoice(NamedTuple):
    """The name that a shot's sources give its sample, and the configured sample that describes it."""

    name: str
    configured: str


def choose_sample(
    samples: Mapping[str, SampleSettings], of_source: str | None, own: str | None, folder: FolderSample | None
) -> SampleChoice:
    """`of_source` is the sample of the shot's watch or stream, and `own` the name in its record."""
    name = own if of_source in (None, "default") else None
    known = listed_as(own, samples)
    # The folder's name stands in only where the record gives none, and chooses only where the watch does not.
    if folder and (folder.is_named or own is None):
        name = folder.name
        if folder.is_named or of_source in (None, "default"):
            name = listed_as(folder.name, samples) or folder.name
            known = listed_as(folder.name, samples) or known
    elif known:
        name = known
    configured = known or of_source or "default"
    return SampleChoice(name or configured, configured)


def differ(one: float, other: float, limit: float) -> bool:
    """Whether `one` is over that fraction away from `other`. Rounding does not make 2.1 over 5 % from 2."""
    return round(abs(one / other - 1), 9) > limit


def _setting(sample: SampleSettings, key: str) -> Any:
    """A setting in a form that can be compared and stored: in SI units if a record can state it, or as written."""
    if key in THICKNESS_KEYS:
        return sample.total_thickness
    if key in _INPUTS:
        return getattr(sample, key)
    return sample.model_dump(mode="json", include={key} & sample.stated_keys).get(key)


def input_name(key: str) -> str:
    """The name under which a result's inputs would have a value of this key."""
    return _INPUTS.get(key, key)


def corrected_value(correction: Statement) -> Any:
    """A correction's value, in the form that `DescribedSpecimen.value_of` gives."""
    if correction.key in _INPUTS:
        return _setting(sample_in({correction.key: correction}), correction.key)
    return correction.value


@dataclass(frozen=True)
class DescribedSpecimen:
    settings: ShotSettings
    folder: FolderSample | None
    recorded: Standing

    def _recorded(self, key: str) -> Any:
        return self.recorded[key].value if key in self.recorded else None

    @cached_property
    def choice(self) -> SampleChoice:
        return choose_sample(self.settings.samples, self.settings.source.sample, self._recorded("sample"), self.folder)

    @property
    def name(self) -> str:
        return self.choice.name

    @property
    def is_named(self) -> bool:
        """Whether the name was stated, and is not merely a folder's or the default."""
        is_named_in_folder = self.folder is not None and self.folder.is_named
        return is_named_in_folder or "sample" in self.recorded or self.choice.configured != "default"

    @cached_property
    def _descriptions(self) -> dict[str, SampleSettings]:
        in_folder = self.folder.sample if self.folder else None
        found = {FILE_NAME: in_folder, CONFIGURATION: self.settings.samples.get(self.choice.configured)}
        return {source: sample for source, sample in found.items() if sample}

    @cached_property
    def thicknesses(self) -> dict[str, float]:
        """The thickness in m from each source that states one, nearest first."""
        found = {
            _RECORD: self._recorded("thickness") or self._recorded(DESCRIBED_THICKNESS),
            _HOT_RECORD: self._recorded("hot_thickness"),
        }
        found |= {source: sample.total_thickness for source, sample in self._descriptions.items()}
        return {source: thickness for source, thickness in found.items() if thickness}

    @property
    def thickness(self) -> float | None:
        return next(iter(self.thicknesses.values()), None)

    @property
    def _thickness_limit(self) -> float:
        return APART_WHEN_HOT if next(iter(self.thicknesses), None) == _HOT_RECORD else APART

    def has_name_of(self, other: "DescribedSpecimen") -> bool:
        return self.name.casefold() == other.name.casefold()

    def has_thickness_of(self, other: "DescribedSpecimen") -> bool:
        """Whether its nearest source gives the other the same. One shot's sheet may have come, and not the other's."""
        source = next(iter(self.thicknesses), None)
        if source is None or source not in other.thicknesses:
            return True
        return not differ(self.thicknesses[source], other.thicknesses[source], self._thickness_limit)

    def value_of(self, key: str) -> Any:
        """What the nearest source states under the key of a correction, or None."""
        if key == NAME:
            return self.name
        if key in THICKNESS_KEYS:
            return self.thickness
        values = [self._recorded(key)]
        for sample in self._descriptions.values():
            if key.startswith(LABEL):
                values.append((sample.labels or {}).get(key.removeprefix(LABEL)))
            else:
                values.append(_setting(sample, key))
        return next((each for each in values if each is not None), None)

    def states_other_than(self, key: str, values: Sequence[Any]) -> bool:
        """Whether it states something under this key that is none of these values."""
        own = self.value_of(key)
        if own is None:
            return False
        if key in _INPUTS:
            limit = self._thickness_limit if _INPUTS[key] == "thickness_m" else APART
            return all(differ(own, each, limit) for each in values if each)
        return own not in values

    def conflict_with(self, correction: Statement) -> str:
        """In words, how it contradicts this correction of its run."""
        name = input_name(correction.key)
        what, own = input_row(name, self.value_of(correction.key))
        of_run = input_row(name, corrected_value(correction))[1]
        return f"Its run's {what} was corrected to {of_run:.60}, but this shot states {own:.60}, which is used"
