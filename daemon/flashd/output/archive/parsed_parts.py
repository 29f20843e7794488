"""One part of a file as JSON. It stands in for a file that holds another customer's shots too."""

import json
from dataclasses import asdict
from datetime import datetime
from typing import Any

import numpy as np

from flashd.record import Metadata, Part, Want
from flashd.shot import Pulse, Trace


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, datetime):
        return value.isoformat()
    raise TypeError(f"a part holds a {type(value).__name__}")


def as_json(part: Part) -> bytes:
    return json.dumps(asdict(part), default=_plain).encode()


def _trace(given: dict[str, Any] | None) -> Trace | None:
    return Trace(**given) if given else None


def from_json(content: bytes) -> Part:
    """Raises ValueError, TypeError or KeyError if it is not what `as_json` writes."""
    given = json.loads(content)
    stated = given["metadata"]
    if pulse := stated["pulse"]:
        stated["pulse"] = Pulse(**pulse | {"trace": _trace(pulse["trace"])})
    if stated["acquired_at"]:
        stated["acquired_at"] = datetime.fromisoformat(stated["acquired_at"])
    traces = {key: _trace(given[key]) for key in ("rear_trace", "pulse_trace")}
    wants = tuple(Want(**each) for each in given["wants"])
    return Part(**given | traces | {"metadata": Metadata(**stated), "wants": wants})
