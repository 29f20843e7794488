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
from flashd_adapters._helpers.traces import runs_forward

Placed = tuple[tuple[str, ...], str, NDArray[Any]]  # the structs and cells that an array lies in, its name, and itself
_HEADER = 128  # bytes
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15  # types of an element
_CELL, _STRUCT = 1, 2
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


def _is_time(vector: NDArray[Any]) -> bool:
    return runs_forward(vector.astype(np.float64))


def _tables(vectors: list[NDArray[Any]], rows: int) -> list[NDArray[Any]]:
    """The matrices that cells such as `{t, y}` or `{t1, y1; t2, y2}` stand for. Empty if they are of another kind."""
    grid = np.arange(len(vectors)).reshape(rows, -1, order="F")
    for lines in (grid, grid.T):
        tables = [[vectors[index] for index in line] for line in lines]
        if all(len({*map(len, each)}) == 1 and _is_time(each[0]) and not _is_time(each[-1]) for each in tables):
            return [np.column_stack(each) for each in tables]
    return []


def _cells(cells: list[memoryview], rows: int, place: tuple[str, ...], name: str) -> Iterator[Placed]:
    """A vector goes by its cell's number alone, so that `t{2}` and `y{2}` lie in one place."""
    contents = [list(_matrix(cell, place, f"{name}{{{number}}}")) for number, cell in enumerate(cells, 1)]
    plain = [each[0][2].squeeze() if len(each) == 1 and each[0][0] == place else None for each in contents]
    vectors = [each for each in plain if each is not None and each.ndim == 1]
    if vectors and len(vectors) == len(cells) and (tables := _tables(vectors, rows)):
        for number, table in enumerate(tables, 1):
            yield (*place, f"{name}{{{number}}}"), "", table
        return
    for number, (content, array) in enumerate(zip(contents, plain, strict=True), 1):
        if array is None:
            yield from content
        else:
            is_vector = array.ndim == 1
            yield (*place, f"{'' if is_vector else name}{{{number}}}"), name if is_vector else "", array


def is_in_a_cell(place: tuple[str, ...]) -> bool:
    return any("{" in each for each in place)


def _matrix(data: memoryview, place: tuple[str, ...] = (), name: str = "") -> Iterator[Placed]:
    """A struct's arrays go by the names of their fields."""
    inside = _elements(data)
    flags = struct.unpack_from("<I", next(inside)[1])[0] if len(data) else 0
    if flags & 0xFF not in (_CELL, _STRUCT, *_NUMERIC_CLASSES) or flags & _COMPLEX:
        return
    shape = np.frombuffer(next(inside)[1], "<i4")
    own = bytes(next(inside)[1]).decode("ascii", "replace")
    if flags & 0xFF == _CELL:
        yield from _cells([cell for _, cell in inside], shape[0], place, name or own)
        return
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
