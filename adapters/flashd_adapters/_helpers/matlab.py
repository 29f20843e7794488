"""The numeric arrays in a level 5 MAT-file, which is what MATLAB's `save` writes by default.

SciPy's reader is not used: it has no bound on what a file unpacks to, and a damaged file can crash it.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flashd.record import RecordError

Placed = tuple[tuple[str, ...], str, NDArray[Any]]  # the structs that an array lies in, its name, and itself
_HEADER = 128  # bytes
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15  # types of an element
_STRUCT = 2
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX = 0x800


def _elements(data: memoryview) -> Iterator[tuple[int, memoryview]]:
    """The type and the data of each element in turn."""
    offset = 0
    while offset < len(data):
        kind, size = struct.unpack_from("<II", data, offset)
        start = offset + 8
        if kind >> 16:
            # A small element: the size is in the upper half of the type's word, and the data follows that word.
            start = offset + 4
            size = kind >> 16
            kind &= 0xFFFF
        if start + size > len(data):
            raise EOFError("an array runs past the end")
        yield kind, data[start : start + size]
        if kind == _COMPRESSED:
            offset = start + size
        else:
            padding = (offset - start - size) % 8
            offset = max(offset + 8, start + size + padding)


def _matrix(data: memoryview, place: tuple[str, ...] = (), name: str = "") -> Iterator[Placed]:
    """A struct's arrays go by the names of their fields."""
    inside = _elements(data)
    flags = struct.unpack_from("<I", next(inside)[1])[0] if len(data) else 0
    if flags & 0xFF not in (_STRUCT, *_NUMERIC_CLASSES) or flags & _COMPLEX:
        return
    shape = np.frombuffer(next(inside)[1], "<i4")
    own = bytes(next(inside)[1]).decode("ascii", "replace")
    kind, values = next(inside)
    if flags & 0xFF != _STRUCT:
        yield place, name or own, np.frombuffer(values, f"<{_NUMBERS[kind]}").reshape(shape, order="F")
        return
    width = struct.unpack_from("<i", values)[0]
    fields = bytes(next(inside)[1])
    names = [fields[at : at + width].rstrip(b"\0").decode("ascii", "replace") for at in range(0, len(fields), width)]
    # A struct array has all the fields of its first element, then those of its second, and so on.
    for index, (_, field) in enumerate(inside):
        element, which = divmod(index, len(names))
        here = f"{name or own}({element + 1})" if (shape > 1).any() else name or own
        yield from _matrix(field, (*place, here), names[which])


def arrays(content: bytes, most_bytes: int) -> Iterator[Placed]:
    if content.startswith(b"MATLAB 7.3") or content[_HEADER - 2 : _HEADER] != b"IM":
        raise RecordError("it is not a whole MAT-file of version 5 to 7, or a NumPy file. In MATLAB, save it with -v7")
    for kind, data in _elements(memoryview(content)[_HEADER:]):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(data, most_bytes + 1)
            if (most_bytes := most_bytes - len(unpacked)) < 0:
                raise RecordError("it unpacks to more than the limit for a shot. Save only the time and the signals")
            kind, data = next(_elements(memoryview(unpacked)))
        if kind == _MATRIX:
            yield from _matrix(data)
