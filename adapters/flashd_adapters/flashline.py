"""TA Instruments FlashLine: `.fw0` (rear face), `.fw1` (pulse detector) and `.rat` (their sample rate)."""

import re

import numpy as np

from flashd.core.text import decode, parse_date
from flashd.core.units import LENGTH, RATE, TEMPERATURE, Dimension
from flashd.record import CERTAIN, MOST_SAMPLES, NO, Layout, Metadata, NotAShot, Part, RecordError, Want
from flashd.shot import Trace
from flashd_adapters._helpers.columns import RESULTS
from flashd_adapters._helpers.header import quantity

_HEADER_LINES = 50
_COUNTS_PER_VOLT = 3276.8  # 16 bits over ±10 V
_RATE = re.compile(r"\s*(\S+)\s+([1-9]\d?)\s+number chans", re.IGNORECASE)


def match(name: str, head: bytes) -> int:
    ours = head[:18].lower() == b"flashline raw data" or _RATE.match(decode(head[:200]))
    return CERTAIN if ours or name.lower().endswith((".fw0", ".fw1", ".rat", ".cdt")) else NO


def _rate(stem: str, content: bytes) -> Part:
    found = _RATE.match(decode(content[:200]))
    if not found:
        raise RecordError("it should give the sample rate, then `2  Number Chans`. Copy it from the rig again")
    shared = quantity(found[1], "Hz", RATE, "line 1") / int(found[2])
    return Part(key=f"flashline-rate:{stem}", metadata=Metadata(sample_rate=shared))


def _stated(header: list[str], label: str, unit: str, dimension: Dimension) -> float | None:
    for line, text in enumerate(header, 1):
        if found := re.search(rf"\b{label}\s*[:=]\s*(\S+)", text, re.IGNORECASE):
            return quantity(found[1], unit, dimension, f"line {line}") or None
    return None


def read(name: str, content: bytes, layout: Layout) -> list[Part]:
    stem = (name.rpartition(".")[0] or name).lower()
    if name.lower().endswith(".cdt"):
        raise NotAShot(RESULTS)
    if name.lower().endswith(".rat") or _RATE.match(decode(content[:200])):
        return [_rate(stem, content)]
    *lines, body = content.split(b"\n", _HEADER_LINES)
    if len(lines) < _HEADER_LINES or len(body) < 4:
        raise RecordError(f"it is cut off within its {_HEADER_LINES} header lines. Copy it from the rig again")
    count = int.from_bytes(body[:4], "little")
    held = (len(body) - 4) // 2
    if not 1 < count <= min(held, MOST_SAMPLES):
        raise RecordError(
            f"it announces {count:,} samples and holds {held:,} (the limit is {MOST_SAMPLES:,}), "
            "so it is cut off or damaged. Copy it from the rig again, in binary mode"
        )
    header = [line[:200].decode(layout.encoding or "cp1252", "replace").strip() for line in lines]
    trace = Trace(np.arange(count, dtype=np.float64), np.frombuffer(body, "<i2", count, 4) / _COUNTS_PER_VOLT)
    if header[2].startswith("1"):
        return [Part(pulse_trace=trace, key=f"flashline-pulse:{stem}", counted=True)]
    metadata = Metadata(
        acquired_at=parse_date(header[3]),
        temperature=_stated(header, "temp", "C", TEMPERATURE),
        thickness=_stated(header, "thickness", "cm", LENGTH),
        diameter=_stated(header, "dia", "cm", LENGTH),
    )
    wants = (
        Want(f"flashline-pulse:{stem}", "*.fw1", f"{stem}.fw1, which times the flash", "warn"),
        Want(f"flashline-rate:{stem}", "*.rat", f"{stem}.rat, which gives the sample rate", "warn"),
    )
    return [Part(trace, metadata=metadata, wants=wants, counted=True)]
