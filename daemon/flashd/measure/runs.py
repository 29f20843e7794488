"""Which run a shot belongs to. A run is one specimen, mounted once."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from flashd.core.digest import digest_of
from flashd.measure.described_specimen import DescribedSpecimen
from flashd.measure.description_change import settled_specimen
from flashd.measure.resolver import Stated
from flashd.settings.statement import THICKNESS_KEYS

# Longer than a night's pause, and shorter than the day between two mountings of a reference.
LONG_GAP = timedelta(hours=18)
# How a series begins whose run the rig has an id for, or has a name for.
_BY_ID = "id:"
_BY_NAME = "name:"


def series_of(station: str, rig: str, folder: str | None, sample: str | None, run: str | None, is_id: bool) -> str:
    """The key of the shots that follow each other in one place, of which a run is a stretch.

    `folder` is None for a stream and its copies. `sample` and `run` are what the record itself says, so the specimens
    in a sample changer each have their own. An id is unique, where a rig may use a run's name again.
    """
    if run and is_id:
        return _BY_ID + _key(station, run)
    if run:
        return _BY_NAME + _key(station, rig, sample, run)
    return _key(station, rig, sample, folder)


def _key(*parts: str | None) -> str:
    return digest_of(repr(parts).encode())[:32]


@dataclass(frozen=True)
class ShotInSeries:
    series: str
    fired_at: datetime
    specimen: DescribedSpecimen
    run_number: int | None = None
    has_corrected_run: bool = False

    @classmethod
    def of(cls, series: str, fired_at: datetime, stated: Stated, run_number: int | None) -> "ShotInSeries":
        thicknesses = [each for each in (*stated.corrected.values(), *stated.conflicts) if each.key in THICKNESS_KEYS]
        is_corrected = any(each.is_of_run for each in thicknesses)
        return cls(series, fired_at, settled_specimen(stated), run_number, is_corrected)


def has_one_run(series: str) -> bool:
    """Whether the rig itself says that all these shots are one run."""
    return series.startswith(_BY_ID)


def is_without_gap(series: str, one: datetime, other: datetime) -> bool:
    return series.startswith((_BY_ID, _BY_NAME)) or abs(one - other) <= LONG_GAP


def is_same_specimen(shot: ShotInSeries, other: ShotInSeries) -> bool:
    if has_one_run(shot.series):
        return True
    return shot.specimen.has_name_of(other.specimen) and shot.specimen.has_thickness_of(other.specimen)


def runs_of(shot: ShotInSeries, neighbours: Sequence[ShotInSeries]) -> list[int]:
    """The numbers of the runs that the shot continues, from the shots just before and after it in its series.

    With none it begins a run. With two it shows that they are one.
    """
    near = [each for each in neighbours if is_without_gap(shot.series, shot.fired_at, each.fired_at)]
    fitting = [each for each in near if is_same_specimen(shot, each)]
    if not fitting:
        # A run whose thickness was wrong may have another wrong one now. The shot joins it, and warns of the conflict.
        fitting = [each for each in near if each.has_corrected_run and shot.specimen.has_name_of(each.specimen)][:1]
    return list(dict.fromkeys(each.run_number for each in fitting if each.run_number))
