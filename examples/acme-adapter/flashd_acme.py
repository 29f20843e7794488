"""An imaginary rig's format: the line `ACME1`, then a JSON object."""

import json

import numpy as np

from flashd.record import CERTAIN, NO, Layout, Metadata, Part, RecordError
from flashd.shot import Pulse, Trace


def match(name: str, head: bytes) -> int:
    return CERTAIN if head.startswith(b"ACME1\n") else NO


def read(name: str, content: bytes, layout: Layout) -> list[Part]:
    try:
        shot = json.loads(content.removeprefix(b"ACME1\n"))
        volts = np.array(shot["volts"], dtype=float)
        time = (np.arange(len(volts)) - shot["trigger_index"]) / shot["rate_hz"]
        pulse = Pulse("rectangular", shot["pulse_ms"] / 1000)
        return [Part(Trace(time, volts), metadata=Metadata(thickness=shot["thickness_mm"] / 1000, pulse=pulse))]
    except (ValueError, KeyError, TypeError) as error:
        raise RecordError(f"it is not a whole ACME shot ({error}). Export it again") from None
