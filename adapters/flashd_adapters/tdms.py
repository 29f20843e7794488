"""LabVIEW `.tdms`. Each channel has its own length and clock, and groups with the same channels are a shot each."""

import hashlib
import io
import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from flashd.core.rig_files import OpenForEachRead
from flashd.core.units import TIME, unit_factor
from flashd.record import CERTAIN, MOST_SAMPLES, NO, Layout, Part, Piece, RecordError
from flashd_adapters._helpers.columns import Columns, numbered, to_part
from flashd_adapters._helpers.header import stated_metadata, with_stated_scale
from flashd_adapters._helpers.headings import is_pulse, is_rear, is_time, seconds_per_unit
from flashd_adapters._helpers.other_libraries import refusing_library_errors
from flashd_adapters._helpers.text_table import Rows

_READ_AT_ONCE = 1 << 18  # bytes
_CURE = "Close the file in LabVIEW, and copy it again"


def match(name: str, head: bytes) -> int:
    return CERTAIN if head.startswith(b"TDSm") or name.lower().endswith(".tdms") else NO


def _clock(channel: Any) -> tuple[float, float] | None:
    """A waveform's start and step, in seconds. None if it has no real timing."""
    properties = channel.properties
    unit = unit_factor(str(properties.get("wf_xunit_string") or "s"), TIME) or 0.0
    step = float(properties.get("wf_increment", 1.0)) * unit
    # LabVIEW writes a step of exactly 1 for an array that had no clock.
    return (float(properties.get("wf_start_offset", 0.0)) * unit, step) if 0 < step < 1 else None


def _rows(channels: list[Any], chosen: Sequence[int]) -> Rows:
    length = min(len(channels[index]) for index in chosen)
    return Rows.with_values(np.array([channels[index][:length] for index in chosen], dtype=np.float64))


def _open(source: Any) -> Any:
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.CRITICAL)
    file = TdmsFile.open(source)
    if file.file_status.incomplete_final_segment:
        file.close()
        raise RecordError(f"it is cut off in its last segment. {_CURE}")
    return file


def _shots(file: Any, size: int) -> dict[str, list[Any]]:
    """The channels of each shot, by its key."""
    numeric = [each for group in file.groups() for each in group.channels() if each.dtype.kind in "fiu"]
    length = max(map(len, numeric), default=0)
    if not 1 < length <= min(MOST_SAMPLES, size) or sum(map(len, numeric)) > size:
        raise RecordError(f"its longest channel has {length:,} samples, not 2 to {MOST_SAMPLES:,}. {_CURE}")
    numeric = [each for each in numeric if len(each) > 1]
    rear = max(
        numeric, key=lambda each: (is_rear(each.name), not (is_pulse(each.name) or is_time(each.name)), len(each))
    )
    groups = [each.group_name for each in numeric if each.name == rear.name]
    if len(groups) == 1:
        return {"": numeric}
    return {"" if name == groups[0] else name: [c for c in numeric if c.group_name == name] for name in groups}


def _part(name: str, file: Any, channels: list[Any], layout: Layout) -> Part:
    # A channel with no telling name is a candidate only if it is long, and not a slow log of the furnace.
    signals = [each for each in channels if not (is_pulse(each.name) or is_time(each.name))]
    longest = max(map(len, signals or channels))
    chosen = (layout.rear_column, layout.pulse_column, layout.time_column)
    channels = [c for c in channels if c not in signals or is_rear(c.name) or len(c) > longest / 20 or c.name in chosen]
    names = [f"{each.name} {each.properties.get('unit_string', '')}".strip() for each in channels]
    clocks = [None if layout.sample_rate else _clock(each) for each in channels]
    timed = [index for index, each in enumerate(names) if is_time(each) and (seconds_per_unit(each) or not all(clocks))]
    if not (timed or any(clocks) or layout.sample_rate or layout.time_column):
        raise RecordError("it has no time channel and no waveform timing. Set `sample_rate`")
    own = {
        index: next((at for at in timed if len(channels[at]) == len(each)), clocks[index])
        for index, each in enumerate(channels)
    }
    properties = file.properties | file[channels[0].group_name].properties
    lines = [f"# {key}: {value}" for key, value in properties.items()]
    metadata = stated_metadata(lines)
    started = channels[0].properties.get("wf_start_time")
    if isinstance(started, np.datetime64) and started > np.datetime64("1990"):
        metadata = replace(metadata, acquired_at=started.astype("M8[us]").astype(datetime).replace(tzinfo=UTC))
    clock = None if timed else next(filter(None, clocks), None)
    columns = Columns(names, list(own), partial(_rows, channels), clock, own)
    return with_stated_scale(to_part(name, columns, layout, metadata), lines)


def read(name: str, content: bytes, layout: Layout) -> list[Part]:
    with refusing_library_errors("tdms", _CURE), _open(io.BytesIO(content)) as file:
        shots = _shots(file, len(content))
        return numbered(name, {key: _part(name, file, channels, layout) for key, channels in shots.items()})


def _extract(file: Any, channels: list[Any]) -> bytes:
    from nptdms import ChannelObject, GroupObject, RootObject, TdmsWriter

    group = channels[0].group_name
    content = io.BytesIO()
    copies = [ChannelObject(group, each.name, each.read_data(scaled=False), each.properties) for each in channels]
    with TdmsWriter(content) as writer:
        writer.write_segment([RootObject(file.properties), GroupObject(group, file[group].properties), *copies])
    return content.getvalue()


def pieces_of(path: Path) -> Iterator[Piece]:
    with _open(io.BufferedReader(OpenForEachRead(path), _READ_AT_ONCE)) as file:
        shots = _shots(file, path.stat().st_size)
        if len(shots) < 2:
            return
        for key, channels in shots.items():
            described = (file.properties, file[channels[0].group_name].properties)
            mark = repr([*described, *((len(each), each.properties, each[0], each[-1]) for each in channels)])
            yield Piece(key, hashlib.sha256(mark.encode()).hexdigest(), partial(_extract, file, channels))
