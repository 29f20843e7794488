"""The database, SQLite or Access, in which NETZSCH's Proteus keeps a whole campaign.

Its layout was inferred from real files.
Lengths are in mm, times in ms and temperatures in °C. Columns differ between versions, so all are read by name.
"""

import sqlite3
from contextlib import closing

import numpy as np

from flashd.core.labels import recorded_labels
from flashd.core.text import parse_date
from flashd.core.units import ZERO_CELSIUS
from flashd.record import MAYBE, NO, PREAMPLIFIER_GAIN, Layout, Metadata, NotAShot, Part, RecordError
from flashd.shot import Array, Pulse, Trace
from flashd_adapters._helpers.database_rows import Row, RowIndex
from flashd_adapters._helpers.live_sqlite import Tables
from flashd_adapters._helpers.proteus_access import access_tables, is_access
from flashd_adapters._helpers.proteus_pieces import DETECTOR, TABLES, change_count, damaged, pieces_of, require_proteus

__all__ = ["SHOT_BY_SHOT", "TRANSACTIONAL", "change_count", "match", "pieces_of", "read"]
TRANSACTIONAL = True
SHOT_BY_SHOT = True  # its pieces need no partners, and can be extracted at any time after the listing

_MAGIC = b"SQLite format 3\0"
_ROLLBACK_JOURNAL = b"\1\1"  # header bytes 18 and 19
_PULSE = 1  # the type of a shot's points
_LEFT_OUT = 1  # among a shot's flags, as far as real files tell
_DISC = 2  # this and the next two are values of `ShapeType`
_IN_PLANE = 3
_SLIT = 5
_HOLDERS = {_IN_PLANE: "an in-plane holder whose sizes are not given", _SLIT: "a slit holder whose sizes are not given"}
# By shape, the columns with the sample's own diameter and with the sizes of its mask.
_WHOLE = {_DISC: "Diameter", _IN_PLANE: "Dim3", _SLIT: "Diameter"}
_MASKS = {
    _IN_PLANE: {"beam_diameter": "Diameter", "viewed_inner_diameter": "Dim1", "viewed_diameter": "Dim2"},
    _SLIT: {"beam_width": "Dim3", "viewed_inner_width": "Dim2", "viewed_width": "Dim1"},
}
_PROPERTIES = {1: ("specific_heat", "J/g/K"), 2: ("diffusivity", "mm2/s"), 3: ("expansion", "m/m")}
_LABELS = ("customer", "operator", "laboratory", "remark", "material", "coating")  # of a measurement or its sample
_NOT_SET = 1e30  # Proteus writes −3.4e38 or below for a number that was never entered
_PLACEHOLDER_DENSITY = 1.0  # g/cm³, which Proteus gives a new material


def match(name: str, head: bytes) -> int:
    """The list of tables may lie anywhere in the file, so only reading it can tell."""
    return MAYBE if head.startswith(_MAGIC) or name.lower().endswith(".mdb") or is_access(head) else NO


def _sqlite_tables(content: bytes) -> dict[str, list[Row]]:
    """The rows of Proteus's tables. The bytes are opened in memory, where a database cannot be in WAL mode."""
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            database.deserialize(content[:18] + _ROLLBACK_JOURNAL + content[20:])
            tables = Tables(database)
            require_proteus(tables)
            return {name: tables.rows(name) for name in (*TABLES, "DeletedShots")}
    except (sqlite3.Error, UnicodeError, MemoryError) as error:
        raise damaged(error) from None


def _number(row: Row, column: str) -> float | None:
    value = row.get(column)
    return float(value) if isinstance(value, int | float) and abs(value) < _NOT_SET else None


def _positive(row: Row, column: str, unit: float = 1.0) -> float | None:
    value = _number(row, column)
    return value * unit if value and value > 0 else None


def _pairs(blob: object, kind: str) -> Array:
    """Rows of two finite numbers, with the first rising strictly."""
    size = 2 * np.dtype(kind).itemsize
    whole = blob[: len(blob) // size * size] if isinstance(blob, bytes) else b""
    pairs = np.frombuffer(whole, kind).reshape(-1, 2)
    pairs = pairs[np.isfinite(pairs).all(axis=1)].astype(np.float64)
    pairs = pairs[(np.abs(pairs) < _NOT_SET).all(axis=1)]
    return pairs[np.unique(pairs[:, 0], return_index=True)[1]]


def _trace(blob: object) -> Trace:
    milliseconds, volts = _pairs(blob, "<f4").T
    return Trace(milliseconds / 1e3, volts)


def _property(blob: object, unit: str) -> str | list[list[str]] | None:
    """A material's property in the form of a setting. A lone row at 0 °C is Proteus's placeholder, and gives None."""
    rows = _pairs(blob, "<f8").tolist()
    if len(rows) == 1:
        return f"{rows[0][1]!r} {unit}" if rows[0][0] else None
    return [[f"{celsius!r} C", f"{value!r} {unit}"] for celsius, value in rows] or None


def _mask(sample: Row) -> Row:
    """The settings that describe an in-plane or a slit holder. What is measured in either is seldom isotropic."""
    shape = sample.get("ShapeType", _DISC)
    columns = _MASKS.get(shape)
    if not columns or not all(_positive(sample, each) for each in (*columns.values(), _WHOLE[shape])):
        return {}
    sizes = {key: f"{_positive(sample, column)!r} mm" for key, column in columns.items()}
    return sizes | {"direction": "in_plane", "through_diffusivity": "unknown"}


def _rig_settings(shot: Row, step: Row, run: Row) -> dict[str, float]:
    """The settings that scale the signal, apart from the main amplifier's gain."""
    stated = {
        PREAMPLIFIER_GAIN: _number(shot, "PreGain"),
        "orifice": _number(shot, "OrificeArea"),
        "iris": _number(step, "IrisShutter"),
        "lamp filter": _number(run, "LaserFilter"),
        "holder": _number(run, "SampleHolderType"),
    }
    return {name: value for name, value in stated.items() if value is not None}


def _identity(shot: Row) -> str:
    return f"proteus:{shot.get('Id')}"


class _Campaign(RowIndex):
    """The tables, joined by their ids."""

    def __init__(self, tables: dict[str, list[Row]]) -> None:
        super().__init__(tables)
        self._descriptions: dict[object, Row] = {}

    def _material(self, material: object, is_unknown: bool) -> Row:
        density = _positive(self.row("Materials", material), "RefTempDensity")
        stated: Row = {} if density in (None, _PLACEHOLDER_DENSITY) else {"density": f"{density!r} g/cm3"}
        for link in self.rows("MaterialToProperties", "IdMaterial", material):
            table = self.row("MaterialsProperties", link.get("IdProperties"))
            if table.get("Type") in _PROPERTIES:
                key, unit = _PROPERTIES[table["Type"]]
                if (value := _property(table.get("Points"), unit)) and not (is_unknown and key == "diffusivity"):
                    stated[key] = value
        return stated

    def _layers(self, sample: Row) -> Row:
        """One layer's keys, or `layers`, in the form of the configuration."""
        rows = self.rows("SamplesLayers", "IdSample", sample.get("Id"))
        rows = sorted(rows, key=lambda row: _number(row, "Ordinal") or 0)
        if len(rows) < 2:
            return self._material(rows[0].get("IdMaterial"), is_unknown=True) if rows else {}
        layers = [self._material(row.get("IdMaterial"), i == sample.get("UnknownLayer")) for i, row in enumerate(rows)]
        for layer, row in zip(layers, rows, strict=True):
            if thickness := _positive(row, "Thickness"):
                layer["thickness"] = f"{thickness!r} mm"
        return {"layers": layers}

    def _optics(self, run: Row, sample: Row) -> Row:
        """The LFA 467 states the spot that its detector sees, and the LFA 457 its beam."""
        stated = {}
        if spot := _positive(self.row("Measurements_Lfa467", run.get("Id"), "MmentId"), "SpotSize"):
            stated["viewed_diameter"] = f"{spot!r} mm"
        beam = _positive(self.row("Measurements_Lfa457", run.get("Id"), "MmentId"), "BeamDiameter")
        if beam and sample.get("ShapeType", _DISC) == _DISC and _positive(sample, "Diameter"):
            stated["beam_diameter"] = f"{beam!r} mm"
        return stated

    def _description(self, run: Row, sample: Row) -> Row:
        if run.get("Id") not in self._descriptions:
            self._descriptions[run.get("Id")] = self._layers(sample) | (_mask(sample) or self._optics(run, sample))
        return self._descriptions[run.get("Id")]

    def _name_of(self, run: Row) -> str:
        """The run's name. Where the operator gave none, the start of its id tells it from the other runs."""
        return str(self.row("Descriptions", run.get("DescriptionId")).get("Identity") or str(run.get("Id"))[:8])

    def _labels(self, run: Row, sample: Row) -> dict[str, str] | None:
        typed = self.row("Descriptions", run.get("DescriptionId")) | sample
        return recorded_labels(lambda key: typed.get(key.capitalize()), _LABELS)

    def part(self, shot: Row) -> Part | None:
        """A row of `Shots` with its traces and its description. None for a shot that was never recorded."""
        blobs = {row.get("Type"): row.get("Data") for row in self.rows("ShotsPoints", "IdShot", shot.get("Id"))}
        if DETECTOR not in blobs:
            return None
        step = self.row("SubSteps", shot.get("IdSubstep"))
        run = self.row("Measurements", self.row("TempSteps", step.get("IdTempStep")).get("IdMment"))
        sample = self.row("Samples", run.get("IdSample"))
        shape = sample.get("ShapeType", _DISC)
        when = str(shot.get("DateTime") or "")
        celsius = _number(shot, "Temperature")
        width = _positive(step, "PulseDuration", 1e-3)
        whole = _WHOLE[shape] if shape == _DISC or _mask(sample) else None
        metadata = Metadata(
            shot=when[: len("20190627T093919")] or str(shot.get("Id")),
            sample=str(sample.get("Name") or "") or None,
            sample_settings=self._description(run, sample) or None,
            acquired_at=parse_date(when),
            temperature=None if celsius is None else celsius + ZERO_CELSIUS,
            thickness=_positive(sample, "Length", 1e-3),
            diameter=_positive(sample, whole, 1e-3) if whole else None,
            pulse=Pulse("rectangular", width) if width else None,
            vendor_diffusivity=_positive(shot, "Result", 1e-6),
            labels=self._labels(run, sample),
        )
        return Part(
            _trace(blobs[DETECTOR]),
            _trace(blobs.get(_PULSE)) or None,
            metadata,
            left_out=isinstance(flags := shot.get("Flags"), int) and bool(flags & _LEFT_OUT),
            detector="photon",
            run=self._name_of(run),
            run_id=str(run["Id"]) if run else None,
            identity=_identity(shot),
            gain=_positive(shot, "Gain"),
            rig_settings=_rig_settings(shot, step, run),
            unmodelled=None if whole else _HOLDERS.get(shape, f"a holder of Proteus's shape {shape!s:.20}"),
        )


def read(name: str, content: bytes, layout: Layout) -> list[Part]:
    if content.startswith(_MAGIC):
        tables = _sqlite_tables(content)
    elif is_access(content):
        tables = access_tables(content)
    else:
        raise RecordError("it is named like an Access database, but does not start like one. Copy it again")
    campaign = _Campaign(tables)
    shots = sorted(tables["Shots"], key=lambda shot: str(shot.get("DateTime")))
    deleted = [Part(identity=_identity(shot), deleted=True) for shot in tables["DeletedShots"]]
    parts = [part for part in map(campaign.part, shots) if part] + deleted
    if not parts:
        raise NotAShot("it is a Proteus database that is still empty. Give it again after a shot")
    return parts
