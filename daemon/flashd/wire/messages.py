"""The wire protocol's messages, and the `.flash` file that holds a shot's messages as they were sent."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError, field_validator

from flashd.record import MOST_SAMPLES, RecordError
from flashd.shot import Array

TOPIC = b"flash/"
FILE_MAGIC = b"FLASHD\x00\x01"
MOST_HEADER_BYTES = 1 << 16
MOST_DATA_BYTES = 64 << 20
MOST_SHOT_BYTES = 16 * MOST_SAMPLES
MOST_SHOT_MESSAGES = 200_000
Name = Annotated[str, StringConstraints(min_length=1, max_length=200)]


class Header(BaseModel):
    """Keys that this version does not know are ignored, so that later publishers can add some."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    v: Literal[1]
    shot: Name
    seq: Annotated[int, Field(ge=0, lt=1 << 31)]
    kind: Literal["begin", "pulse", "rear", "end"]
    token: Name | None = None
    # These are checked when the shot is analysed, so that a slip in one of them cannot cost the samples.
    sample: Any = None
    temperature: Any = None
    temperature_k: Any = None
    pulse: Any = None
    acquired_at: Any = None
    run: Any = None
    step: Any = None
    labels: Any = None
    gain: Any = None
    pulse_energy: Any = None

    @field_validator("shot", mode="before")
    @classmethod
    def _number_as_name(cls, value: object) -> object:
        return str(value) if type(value) is int else value


@dataclass(frozen=True)
class Message:
    rig: str
    header: Header
    frames: Sequence[bytes]

    @classmethod
    def parse(cls, frames: Sequence[bytes]) -> "Message":
        if not 2 <= len(frames) <= 3:
            raise RecordError(f"a message has a topic, a header and perhaps data, not {len(frames)} frame(s)")
        if not frames[0].startswith(TOPIC) or not 0 < len(frames[0]) - len(TOPIC) <= 200:
            raise RecordError("the topic must be flash/<rig>, with a name of 1 to 200 bytes")
        data = frames[2] if len(frames) == 3 else b""
        if len(frames[1]) > MOST_HEADER_BYTES or len(data) > MOST_DATA_BYTES:
            raise RecordError(
                f"the message is too large: the limits are {MOST_HEADER_BYTES >> 10} KiB of header and "
                f"{MOST_DATA_BYTES >> 20} MiB of data. Send the samples in several messages"
            )
        try:
            header = Header.model_validate_json(frames[1])
        except ValidationError as error:
            first = error.errors()[0]
            raise RecordError(
                f"bad header: {' '.join(map(str, first['loc']))} {first['msg']}".replace("  ", " ")
            ) from None
        if len(data) % 16 or (header.kind in ("pulse", "rear") and len(frames) < 3):
            raise RecordError(f"a data frame must be pairs of little-endian float64, not {len(data)} bytes")
        return cls(frames[0][len(TOPIC) :].decode("utf-8", "replace"), header, frames)

    def samples(self) -> Array:
        """A row for each sample: seconds from the trigger, signal."""
        return np.frombuffer(self.frames[2] if len(self.frames) == 3 else b"", "<f8").reshape(-1, 2)


def pack(frames: Sequence[bytes]) -> bytes:
    """The count of frames and each one's length, as little-endian uint32, then the frames."""
    return struct.pack(f"<{len(frames) + 1}I", len(frames), *map(len, frames)) + b"".join(frames)


def unpack(content: bytes) -> Iterator[list[bytes]]:
    """The messages of a `.flash` file. A last one that was cut short is left out."""
    offset = len(FILE_MAGIC)
    while offset + 4 <= len(content):
        (count,) = struct.unpack_from("<I", content, offset)
        if not 2 <= count <= 3:
            raise RecordError(f"it is damaged at byte {offset}. Copy it from the rig again")
        start = offset + 4 * (count + 1)
        sizes = struct.unpack_from(f"<{count}I", content, offset + 4) if start <= len(content) else (1,)
        if start + sum(sizes) > len(content):
            return
        frames = []
        for size in sizes:
            frames.append(content[start : start + size])
            start += size
        yield frames
        offset = start
