"""What adapters are given and what they give back. With `flashd.shot`, this is all that an adapter needs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, NamedTuple, Protocol

from flashd.shot import Pulse, Trace

MOST_FILE_BYTES = 1 << 30
MOST_SAMPLES = 25_000_000
HEAD_BYTES = 1 << 16

# How sure an adapter is that a file is its own. The surest adapter reads the file.
NO, MAYBE, LIKELY, CERTAIN = 0, 1, 2, 3

PREAMPLIFIER_GAIN = "preamplifier gain"  # its name among a part's `rig_settings`


class RecordError(ValueError):
    """A record cannot be used. The message gives the cause, the line where there is one, and the cure."""


class NotAShot(RecordError):
    """A valid file of another kind. In a folder it is passed over; whoever names it is given the message."""


@dataclass(frozen=True)
class Layout:
    """How a home-built rig lays out its tables. Columns are given by name, or by number counting from 1."""

    time_column: str | None = None
    rear_column: str | None = None
    pulse_column: str | None = None
    seconds_per_unit: float | None = None
    sample_rate: float | None = None
    trigger_time: float = 0.0
    skip_rows: int = 0
    encoding: str | None = None


@dataclass(frozen=True)
class Metadata:
    """What a record says of its shot, in SI units.

    `thickness` is at room temperature and `hot_thickness` at the shot's. `sample` is a name, and `sample_settings`
    a description in the configuration's form. `vendor_diffusivity` is the instrument's own result. `labels` are free
    text, such as the customer and the operator.
    """

    rig: str | None = None
    shot: str | None = None
    sample: str | None = None
    sample_settings: Mapping[str, Any] | None = None
    acquired_at: datetime | None = None
    temperature: float | None = None
    thickness: float | None = None
    hot_thickness: float | None = None
    diameter: float | None = None
    pulse: Pulse | None = None
    sample_rate: float | None = None
    vendor_diffusivity: float | None = None
    # Not in the repr, from which the stored fingerprints of partners were made.
    labels: Mapping[str, str] | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Want:
    """A partner that a rear trace looks for in its own folder: the part with this `key`, in a file like `pattern`.

    `if_missing` is the severity with which the shot is marked without it; None if the partner is optional.
    A `shared` file, like a sheet, serves many shots and is not named after any. One that `is_only_the_pulse` is
    merely noted as missing where the user has stated a pulse.
    """

    key: str
    pattern: str
    description: str
    if_missing: Literal["note", "warn"] | None = None
    shared: bool = False
    is_only_the_pulse: bool = False


@dataclass(frozen=True)
class Part:
    """A file's contribution to one shot. A part with a `rear_trace` is a shot; any other is a partner with a `key`.

    Partners must agree on the `tags` that both have. Where `counted`, the traces' times are sample numbers and a
    `sample_rate` makes them seconds. `identity` names the shot where files that differ can hold the same one.
    `missing` says what a partial record lacks, `dropped_lines` lists rows that were passed over and
    `unread` the metadata that could not be understood. `unmodelled` names a holder or shape that is no plain disc:
    such a shot is kept, but gets no value. `run` names the series that it belongs to, and `run_id` tells that from
    others of the same name. `filter_time` is the time constant (s) that the rig states for its detector's filter.
    `in_kelvin` says that the signal is a temperature, and `left_out` that the vendor's software leaves the shot out of
    its means. `detector` is the kind that this make of rig has, if that is known. A part with only an `identity` and
    `deleted` says that the vendor's software has deleted that shot. The signal is in proportion to `gain`, for a rig
    that changes it from shot to shot, and to `pulse_energy` (J). `rig_settings` has, by name, whatever else scales the
    signal: a `PREAMPLIFIER_GAIN`, or something whose factor is not known, like an iris. A partner may state these three
    for its shot. `step` names the step of the furnace's programme; shots of different steps are never one set point.
    A `hidden` trace is no new shot. It only keeps its place among the file's parts, by which stored shots are found.
    """

    rear_trace: Trace | None = None
    pulse_trace: Trace | None = None
    metadata: Metadata = field(default_factory=Metadata)
    key: str | None = None
    wants: tuple[Want, ...] = ()
    tags: Mapping[str, str] = field(default_factory=dict)
    counted: bool = False
    identity: str | None = None
    missing: str | None = None
    dropped_lines: Sequence[int] = ()
    unread: Sequence[str] = ()
    unmodelled: str | None = None
    run: str | None = None
    filter_time: float | None = None
    in_kelvin: bool = False
    left_out: bool = False
    detector: Literal["photon", "thermal"] | None = None
    run_id: str | None = None
    deleted: bool = False
    gain: float | None = None
    pulse_energy: float | None = None
    rig_settings: Mapping[str, float] = field(default_factory=dict)
    step: str | None = None
    hidden: bool = False

    @property
    def is_shot(self) -> bool:
        return self.rear_trace is not None and not self.hidden


class Piece(NamedTuple):
    """One shot of a file that holds many. `extract` gives it as a file of its own, which the same adapter reads.

    `key` tells it from the others for good, and `mark` changes whenever the shot or its description does.
    """

    key: str
    mark: str
    extract: Callable[[], bytes]


class Adapter(Protocol):
    """Any object or module with these two functions, named in the entry-point group `flashd.adapters`.

    For files that grow by a shot at a time it may also have `pieces_of(path)`, a generator of `Piece`s, and
    `change_count(path)`, by which a deleted shot is told from an older backup.
    """

    def match(self, name: str, head: bytes) -> int:
        """NO, MAYBE, LIKELY or CERTAIN, from the file's name and its first HEAD_BYTES."""

    def read(self, name: str, content: bytes, layout: Layout) -> Sequence[Part]:
        """The file's parts: none if it turns out to be unrelated. Raises RecordError if it is broken."""
