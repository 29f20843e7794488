"""Arrays saved by MATLAB (`.mat`) or NumPy (`.npy`, `.npz`). Vectors, and the columns of a matrix, make a table."""

import io
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flashd.record import CERTAIN, LIKELY, MOST_SAMPLES, NO, Layout, Metadata, Part, RecordError
from flashd_adapters import _matlab
from flashd_adapters._columns import Columns, is_time, to_part
from flashd_adapters._library import foreign_reader
from flashd_adapters._table import Rows

_NPY = b"\x93NUMPY"
_MOST_BYTES = 3 * 8 * MOST_SAMPLES  # once unpacked: three columns of doubles
_MOST_COLUMNS, _FEWEST_ROWS = 32, 16


def match(name: str, head: bytes) -> int:
    if head.startswith((_NPY, b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")):
        return CERTAIN
    return LIKELY if name.lower().endswith((".mat", ".npy", ".npz")) else NO


def _npy(content: bytes) -> NDArray[Any]:
    try:
        return np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    except ValueError as error:
        if "pickle" in str(error):
            raise RecordError("it holds pickled objects, which could run code. Save plain arrays of numbers") from None
        raise


def _arrays(content: bytes) -> Iterator[tuple[str, NDArray[Any]]]:
    if content.startswith(_NPY):
        yield "", _npy(content)
    elif content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # The zip reader never yields more than an entry declares.
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
                raise RecordError(f"it unpacks to more than the limit of {_MOST_BYTES >> 20} MiB. Save one shot a file")
            for entry in archive.namelist():
                yield entry.removesuffix(".npy"), _npy(archive.read(entry))
    else:
        yield from _matlab.arrays(content, _MOST_BYTES)


def _columns(name: str, array: NDArray[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    array = array.squeeze()
    if array.dtype.names:
        for field in array.dtype.names:
            yield from _columns(field, array[field])
    elif array.dtype.kind in "fiu" and array.ndim in (1, 2) and max(array.shape) >= _FEWEST_ROWS:
        if max(array.shape) > MOST_SAMPLES:
            raise RecordError(f"it has more than the limit of {MOST_SAMPLES:,} rows. Record less, or more slowly")
        if array.ndim == 1:
            yield name, array
        elif min(array.shape) <= _MOST_COLUMNS:
            yield from (("", each) for each in (array.T if len(array) > array.shape[1] else array))


def read(name: str, content: bytes, layout: Layout) -> list[Part]:
    with foreign_reader("all", "Save it again, as plain vectors of numbers"):
        found = [column for each in _arrays(content) for column in _columns(*each)]
    if not found:
        return []
    # Of the vectors in a workspace, only those as long as the clock belong to the shot.
    length = next((len(values) for title, values in found if is_time(title)), max(len(values) for _, values in found))
    found = [each for each in found if len(each[1]) == length]

    def rows(chosen: Sequence[int]) -> Rows:
        with np.errstate(all="ignore"):
            return Rows.finite(np.array([found[index][1] for index in chosen], dtype=np.float64))

    return [to_part(name, Columns([title for title, _ in found], list(range(len(found))), rows), layout, Metadata())]
