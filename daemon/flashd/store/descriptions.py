"""Taking a saved `sample.yaml` or sheet to the stored shots. It reaches one only while its own bytes lie there."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache, partial
from pathlib import Path

from sqlalchemy import Connection, func, literal, select

from flashd.core.arrival import Arrival
from flashd.core.text import path_of, printable
from flashd.measure.description_change import other_specimen
from flashd.measure.input_updates import after_description, unsettled
from flashd.settings.config import Config
from flashd.settings.file_settings import nearest_watch
from flashd.settings.folder_sample import describe, descriptions_in
from flashd.settings.statement import BLANK, FAULT, LEFT, Statement
from flashd.store import raw_records, runs, shot_updates
from flashd.store.in_place import InPlace
from flashd.store.raw_records import AnyRow
from flashd.store.shot_updates import StoredShot
from flashd.store.tables import records, shots


def is_described_anew(before: StoredShot, now: StoredShot) -> bool:
    """Whether its name or thickness has changed, and is not waiting for a person's word."""
    old, new = before.stated.specimen, now.stated.specimen
    if (old.name, old.thickness) == (new.name, new.thickness):
        return False
    return now.stated.settled is None or other_specimen(now.stated.settled, now.stated) is None


def describe_again(
    connection: Connection,
    config: Config,
    file: AnyRow,
    description: Sequence[Statement],
    is_spared: Callable[[AnyRow], bool],
) -> int:
    """Tell a saved file to the shots whose own bytes lie in or below its folder. Returns how many were spared.

    It does not reach into a folder that has a watch of its own.
    """
    folder = file.source.removesuffix(file.name)
    # The server counts the length, since in some encodings it stores a letter as several.
    start = literal(folder, records.c.source.type)
    below = (records.c.station == file.station, func.substr(records.c.source, 1, func.length(start)) == start)
    said_in = cache(partial(describe, top=path_of(folder), above=description))
    in_place = InPlace(config)
    spared = 0
    changed_in_run: dict[int, set[int]] = defaultdict(set)
    for record in connection.execute(select(records, shots.c.id.label("shot")).join(shots).where(*below)).all():
        own_folder = path_of(record.source).parent
        watch = nearest_watch(config, own_folder)
        if (watch and not path_of(folder).is_relative_to(config.folder_of(watch))) or not in_place.holds(record):
            continue
        shot = shot_updates.load(connection, config, record.shot, lock=True)
        if is_spared(shot.row):
            spared += 1
            continue
        news = after_description(shot.stated, said_in(own_folder), file.received_at)
        if is_described_anew(shot, shot_updates.state(connection, shot, news, f"{file.source} was saved")):
            changed_in_run[shot.row.run_number].add(shot.id)
    for number, changed in changed_in_run.items():
        # What a person has said of a run shows that its shots belong together.
        if not runs.said_by_people(connection, number):
            runs.regroup(connection, config, number, changed)
    return spared


def description_when_fired(connection: Connection, config: Config, station: str, arrival: Arrival) -> list[Statement]:
    """What described a file when it was written, if a `sample.yaml` has been changed since. Otherwise nothing.

    That happens while flashd is down. A new shot then starts with the description that a running daemon would have
    given it, and hears of the present one as the stored shots do.
    """
    folder = Path(arrival.source).parent
    watch = nearest_watch(config, folder) if arrival.route == "file" else None
    if watch is None:
        return []
    top = config.folder_of(watch)
    read_at = max(arrival.modified, 0.0) + watch.settle
    files = [
        each for above in (folder, *folder.parents) if above.is_relative_to(top) for each in descriptions_in(above)
    ]
    versions: dict[Path, bytes | None] = {}
    for file in files:
        with suppress(OSError):
            if file.stat().st_mtime > read_at:
                then = raw_records.version_at(
                    connection, station, printable(str(file)), datetime.fromtimestamp(read_at, UTC)
                )
                versions[file] = raw_records.load_content(connection, then.digest) if then else None
    # A file that flashd has never seen in another version was written for the shots that lie there.
    said = describe(folder, top, versions=versions) if any(versions.values()) else []
    return [] if any(each.key in (FAULT, BLANK) for each in said) else said


def hear_of_sheet(connection: Connection, config: Config, sheet: AnyRow, wanting: Mapping[int, bool]) -> None:
    """A sheet describes shots as a `sample.yaml` does. `wanting` has, by shot, whether it replaces an earlier row."""
    in_place = InPlace(config)
    folder = Path(sheet.source).parent
    for shot_id, is_replacement in sorted(wanting.items()):
        shot = shot_updates.load(connection, config, shot_id, lock=True)
        # A shot that has yet to be analysed has just been read there.
        if shot.row.inputs_digest is None or shot.stated.sheets_until(folder):
            continue
        if shot.folder != folder or not in_place.holds(shot.record):
            news = [Statement.of(f"{LEFT}{folder}", sheet.received_at.isoformat(), "flashd")]
        else:
            news = unsettled(shot.stated, sheet.received_at) if is_replacement else []
        if news:
            shot_updates.add_statements(connection, shot, news)
            shot_updates.change(connection, shot_id)
