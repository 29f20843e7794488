"""Finding the results in which a release up to 0.3 took an expansion coefficient for a strain.

Such a result has the coefficient itself as its input `expansion`, where the strain should be.
"""

from collections.abc import Iterator

from sqlalchemy import Connection, or_, select

from flashd.core.units import EXPANSIVITY
from flashd.measure.analysis_settings import AnalysisSettings
from flashd.measure.inputs import COMMAND_LINE
from flashd.measure.specimen import strain_at
from flashd.settings.config import Config
from flashd.settings.folder_sample import FILE_NAME
from flashd.settings.properties import Property
from flashd.store import raw_records, shot_updates
from flashd.store.raw_records import AnyRow
from flashd.store.tables import inputs, results, shots

CAUSE = "an earlier flashd took its expansion coefficient for a strain, and so did not expand its thickness"
_RELEASES = ("0.1.%", "0.2.%", "0.3.%")


def _expansions(settings: AnalysisSettings, origin: str) -> Iterator[Property]:
    """The expansions that an input of this origin can have come from. A record's own was always read rightly."""
    stating = {f"sample {name}": sample for name, sample in settings.samples.items()}
    if settings.folder and settings.folder.sample:
        stating[FILE_NAME] = settings.folder.sample
    if settings.override:
        stating[COMMAND_LINE] = settings.override
    if origin not in stating:
        return
    # A source that leaves `expansion` blank is named as the origin of what a farther one has stated.
    is_blank = not any(layer.expansion for layer in stating[origin].stack)
    for sample in stating.values() if is_blank else [stating[origin]]:
        yield from (layer.expansion for layer in sample.stack if layer.expansion)


def _is_misread(settings: AnalysisSettings, used: AnyRow) -> bool:
    return any(
        each.dimension == EXPANSIVITY
        and used.number == each.at(used.temperature_k)
        and used.number != strain_at(each, used.temperature_k)
        for each in _expansions(settings, used.origin)
    )


def have_revised(connection: Connection, config: Config, station: str) -> int:
    """Make each of the station's shots with such a result due for a revision. Returns how many there are.

    One with no temperature is left, since no strain can be worked out for it.
    """
    candidates = (
        select(shots, results.c.temperature_k, inputs.c.number, inputs.c.origin)
        .select_from(shots.join(results).join(inputs))
        .where(shots.c.station == station, results.c.is_current, results.c.temperature_k.is_not(None))
        .where(or_(*(results.c.version.like(each) for each in _RELEASES)))
        .where(inputs.c.name.like("%expansion"), inputs.c.number.between(EXPANSIVITY.least, EXPANSIVITY.most))
    )
    misread = set()
    for used in connection.execute(candidates).all():
        if CAUSE in (used.change_cause or "") or raw_records.record_by_id(connection, used.record_id).status != "read":
            continue
        if _is_misread(shot_updates.load(connection, config, used.id).stated.analysis_settings, used):
            misread.add(used.id)
    for shot_id in sorted(misread):
        shot_updates.change(connection, shot_id, CAUSE)
    return len(misread)
