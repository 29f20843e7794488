"""Arrays saved by MATLAB (`.mat`) or NumPy (`.npy`, `.npz`). Vectors, and the columns of a matrix, make a table."""

import io
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flashd.record import CERTAIN, LIKELY, MOST_SAMPLES, NO, Layout, Metadata, Part, RecordError
from flashd_adapters._helpers import matlab
from flashd_adapters._helpers.columns import Columns, each_shot, numbered, to_part
from flashd_adapters._helpers.headings import is_time
from flashd_adapters._helpers.other_libraries import refusing_library_errors
from flashd_adapters._helpers.text_table import Rows
from flashd_adapters._helpers.traces import rear_and_pulse
from flashd_adapters._helpers.workspace import Column, shots_in

_NPY = b"\x93NUMPY"
_MOST_BYTES = 3 * 8 * MOST_SAMPLES  # once unpacked: three columns of doubles
_MOST_COLUMNS, _FEWEST_ROWS = 32, 16  # a wider matrix is an image, and a shorter vector a setting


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


def _arrays(content: bytes) -> Iterator[matlab.Placed]:
    if content.startswith(_NPY):
        yield (), "", _npy(content)
    elif content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # The zip reader never yields more than an entry declares.
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
                raise RecordError(f"it unpacks to more than the limit of {_MOST_BYTES >> 20} MiB. Save one shot a file")
            for entry in archive.namelist():
                yield (), entry.removesuffix(".npy"), _npy(archive.read(entry))
    else:
        yield from matlab.arrays(content, _MOST_BYTES)


def _columns(place: tuple[str, ...], name: str, array: NDArray[Any]) -> Iterator[Column]:
    array = array.squeeze()
    if array.dtype.names:
        for field in array.dtype.names:
            yield from _columns(place, field, array[field])
    elif array.dtype.kind in "fiu" and array.ndim in (1, 2) and max(array.shape) >= _FEWEST_ROWS:
        if max(array.shape) > MOST_SAMPLES:
            raise RecordError(f"it has more than the limit of {MOST_SAMPLES:,} rows. Record less, or more slowly")
        if array.ndim == 1:
            yield Column(place, name, name, array)
        elif min(array.shape) <= _MOST_COLUMNS:
            by_column = array.T if len(array) > array.shape[1] else array
            for values in by_column:
                yield Column(place, name, "", values)


def _part(name: str, columns: list[Column], layout: Layout) -> Part:
    # Of the vectors in a workspace, only those as long as the clock belong to the shot.
    longest = max(len(each.values) for each in columns)
    length = next((len(each.values) for each in columns if is_time(each.title)), longest)
    found = [each for each in columns if len(each.values) == length]

    def rows(chosen: Sequence[int]) -> Rows:
        with np.errstate(all="ignore"):
            return Rows.with_values(np.array([found[index].values for index in chosen], dtype=np.float64))

    return to_part(name, Columns([each.title for each in found], list(range(len(found))), rows), layout, Metadata())


def _shots(name: str, columns: list[Column], layout: Layout) -> dict[str, Part]:
    parts = each_shot(shots_in(columns), lambda own: _part(name, own, layout))
    # Two structs alike may also be the two channels of one shot.
    traces = [part.rear_trace for part in parts.values() if part.rear_trace and not part.pulse_trace]
    if len(parts) == len(traces) == 2 and (channels := rear_and_pulse(traces)):
        return {"": replace(parts[""], rear_trace=channels[0], pulse_trace=channels[1], wants=())}
    return parts


def _further_shots(name: str, in_cells: list[Column], layout: Layout, known: Iterable[Part]) -> dict[str, Part]:
    """The shots in the cells of a workspace that has others. A loop leaves its last shot both in a cell and outside."""
    try:
        parts = _shots(name, in_cells, layout)
    except RecordError:
        return {}
    signals = {part.rear_trace.signal.tobytes() for part in known if part.rear_trace}
    return {
        key or ".".join(in_cells[0].place): part
        for key, part in parts.items()
        if part.rear_trace and part.rear_trace.signal.tobytes() not in signals
    }


def read(name: str, content: bytes, layout: Layout) -> list[Part]:
    with refusing_library_errors("all", "Save it again, as plain vectors of numbers"):
        columns = [column for each in _arrays(content) for column in _columns(*each)]
    if not columns:
        return []
    in_cells = [each for each in columns if matlab.is_in_a_cell(each.place)]
    outside = [each for each in columns if not matlab.is_in_a_cell(each.place)]
    if not in_cells or not outside:
        return numbered(name, _shots(name, columns, layout))
    try:
        parts = _shots(name, outside, layout)
    except RecordError:
        return numbered(name, _shots(name, [*in_cells, *(each for each in outside if is_time(each.title))], layout))
    return numbered(name, parts | _further_shots(name, in_cells, layout, parts.values()))
