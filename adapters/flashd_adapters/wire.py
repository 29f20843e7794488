"""A shot's ZeroMQ messages, as the subscriber spools them and as the publisher's `.flash` copy holds them."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from flashd.core.labels import parse_labels
from flashd.core.text import parse_date
from flashd.core.units import ENERGY, TEMPERATURE, parse_pulse, parse_quantity
from flashd.record import CERTAIN, MOST_SAMPLES, NO, Layout, Metadata, Part, RecordError
from flashd.shot import Trace
from flashd.wire.messages import FILE_MAGIC, Header, Message, unpack
from flashd.wire.pieces import name_of
from flashd_adapters._helpers.header import positive
from flashd_adapters._helpers.text_table import Rows
from flashd_adapters._helpers.traces import traces

T = TypeVar("T")


def match(name: str, head: bytes) -> int:
    return CERTAIN if head.startswith(FILE_MAGIC) or name.lower().endswith(".flash") else NO


def _stated(read: Callable[[str], T | None], given: object, key: str, unread_keys: list[str]) -> T | None:
    """A slip in the `begin` message is reported with the result, and does not cost the shot."""
    try:
        value = None if given is None else read(str(given))
    except ValueError as error:
        unread_keys.append(f"`{key}` in the `begin` message ({error})")
        return None
    if value is None and given is not None:
        unread_keys.append(f"`{key}` in the `begin` message")
    return value


def _name(given: object) -> str | None:
    """The name of a run or a step, which may be a number."""
    return None if given is None else str(given).strip() or None


def _gain(text: str) -> float:
    if gain := positive(text):
        return gain
    raise ValueError(f"{text[:40]!r} is not a factor above zero")


def _energy(text: str) -> float:
    """In J, from a plain number or from text with a unit."""
    if joules := positive(text) or parse_quantity(text, ENERGY):
        return joules
    raise ValueError("it must be more than zero")


def _labels(header: Header, unread_keys: list[str]) -> dict[str, str] | None:
    try:
        return parse_labels(header.labels) or None
    except ValueError as error:
        unread_keys.append(f"`labels` in the `begin` message ({error})")
        return None


def _metadata(rig: str, header: Header, unread_keys: list[str]) -> Metadata:
    temperature = header.temperature if header.temperature_k is None else f"{header.temperature_k} K"
    settings = dict(header.sample) if isinstance(header.sample, dict) else None
    name = header.sample if settings is None else settings.pop("name", None)
    return Metadata(
        rig=rig,
        shot=header.shot,
        sample=None if name is None else str(name),
        sample_settings=settings or None,
        acquired_at=_stated(parse_date, header.acquired_at, "acquired_at", unread_keys),
        temperature=_stated(lambda text: parse_quantity(text, TEMPERATURE), temperature, "temperature", unread_keys),
        pulse=_stated(parse_pulse, header.pulse, "pulse", unread_keys),
        labels=_labels(header, unread_keys),
    )


def _trace(messages: list[Message], kind: str) -> tuple[Trace | None, list[int]]:
    chunks = [message.samples() for message in messages if message.header.kind == kind]
    count = sum(map(len, chunks))
    if count > MOST_SAMPLES:
        raise RecordError(f"it has more than the limit of {MOST_SAMPLES:,} samples. Record less, or more slowly")
    if count < 2:
        return None, []
    rows = Rows.with_values(np.concatenate([chunk.T for chunk in chunks], axis=1, out=np.empty((2, count))))
    try:
        (trace,), dropped = traces(rows.values[0], [rows.values[1]], rows)
    except RecordError as error:
        raise RecordError(f"in the {kind} samples, counted as lines, {error}") from None
    return trace, dropped


def _missing(messages: list[Message]) -> str | None:
    """Which messages the shot lacks, in words. None if it has them all."""
    first = messages[0].header
    last = messages[-1].header
    lacks = []
    before_first = first.seq
    if first.kind != "begin":
        lacks.append("its `begin`")
        before_first = max(first.seq - 1, 0)
    gaps = before_first + last.seq - first.seq + 1 - len(messages)
    if gaps > 0:
        lacks.append(f"{gaps} message(s) of its sequence")
    if last.kind != "end":
        lacks.append("its `end`")
    return " and ".join(lacks) or None


def read(name: str, content: bytes, layout: Layout) -> list[Part]:
    if not content.startswith(FILE_MAGIC):
        raise RecordError("it does not start like a .flash file. Copy it from the rig again")
    by_seq = {message.header.seq: message for message in map(Message.parse, unpack(content))}
    messages = [by_seq[seq] for seq in sorted(by_seq)]
    rear, dropped = _trace(messages, "rear")
    if rear is None:
        shot = f"shot {messages[0].header.shot!r}" if messages else "the shot"
        raise RecordError(f"{shot} holds no rear samples. Check that the rig sends `rear` messages")
    first = messages[0]
    unread_keys: list[str] = []
    run = _name(first.header.run)
    return [
        Part(
            rear,
            _trace(messages, "pulse")[0],
            _metadata(first.rig, first.header, unread_keys),
            identity=first.header.token and name_of(first.header.shot, first.header.token),
            missing=_missing(messages),
            dropped_lines=dropped,
            unread=unread_keys,
            run=run,
            run_id=run,
            step=_name(first.header.step),
            gain=_stated(_gain, first.header.gain, "gain", unread_keys),
            pulse_energy=_stated(_energy, first.header.pulse_energy, "pulse_energy", unread_keys),
        )
    ]
