"""LabVIEW `.tdms`. The longest numeric channels are the columns; waveform properties give their clock."""

import io
import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from flashd.core.units import TIME, unit_factor
from flashd.record import CERTAIN, MOST_SAMPLES, NO, Layout, Part, RecordError
from flashd_adapters._columns import Columns, is_time, to_part
from flashd_adapters._header import stated_metadata
from flashd_adapters._library import foreign_reader
from flashd_adapters._table import Rows

_CURE = "Close the file in LabVIEW, and copy it again"


def match(name: str, head: bytes) -> int:
    return CERTAIN if head.startswith(b"TDSm") or name.lower().endswith(".tdms") else NO


def _clock(channel: Any) -> tuple[float, float] | None:
    properties = channel.properties
    unit = unit_factor(str(properties.get("wf_xunit_string") or "s"), TIME) or 0.0
    step = float(properties.get("wf_increment", 1.0)) * unit
    # LabVIEW writes a step of exactly 1 for an array that had no clock.
    return (float(properties.get("wf_start_offset", 0.0)) * unit, step) if 0 < step < 1 else None


def _rows(channels: list[Any], chosen: Sequence[int]) -> Rows:
    return Rows.finite(np.array([channels[index][:] for index in chosen], dtype=np.float64))


def read(name: str, content: bytes, layout: Layout) -> list[Part]:
    with foreign_reader("tdms", _CURE):
        from nptdms import TdmsFile
        from nptdms.log import log_manager

        log_manager.set_level(logging.CRITICAL)
        with TdmsFile.open(io.BytesIO(content)) as file:
            if file.file_status.incomplete_final_segment:
                raise RecordError(f"it is cut off in its last segment. {_CURE}")
            numeric = [each for group in file.groups() for each in group.channels() if each.dtype.kind in "fiu"]
            length = max(map(len, numeric), default=0)
            if not 1 < length <= min(MOST_SAMPLES, len(content)):
                raise RecordError(f"its longest channel has {length:,} samples, not 2 to {MOST_SAMPLES:,}. {_CURE}")
            channels = [each for each in numeric if len(each) == length]
            names = [f"{each.name} {each.properties.get('unit_string', '')}".strip() for each in channels]
            clock = None if any(map(is_time, names)) or layout.sample_rate else _clock(channels[0])
            if clock is None and not (any(map(is_time, names)) or layout.sample_rate or layout.time_column):
                raise RecordError("it has no time channel and no waveform timing. Set `sample_rate`")
            metadata = stated_metadata(f"# {key}: {value}" for key, value in file.properties.items())
            started = channels[0].properties.get("wf_start_time")
            if isinstance(started, np.datetime64) and started > np.datetime64("1990"):
                metadata = replace(metadata, acquired_at=started.astype("M8[us]").astype(datetime).replace(tzinfo=UTC))
            columns = Columns(names, list(range(len(names))), lambda chosen: _rows(channels, chosen), clock)
            part = to_part(name, columns, layout, metadata)
            # A pulse detector often runs at its own rate, in a channel of another length.
            for other in numeric:
                if "pulse" in other.name.lower() and part.rear_trace and (own := _clock(other)) and own != clock:
                    alone = Columns(["pulse"], [0], lambda _, other=other: _rows([other], [0]), own)  # type: ignore[misc]
                    pulse = to_part("shot.pulse", alone, Layout(trigger_time=layout.trigger_time), metadata).pulse_trace
                    return [replace(part, pulse_trace=pulse, wants=())]
            return [part]
