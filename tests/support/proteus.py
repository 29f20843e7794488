"""Simulated shots in the layout of a Proteus database."""

import sqlite3
from contextlib import closing

import numpy as np

from tests.support.files import CLOCK, FLASH, rise

NOT_SET = -3.4028234663852886e40
_SCHEMA = """
    CREATE TABLE Materials (Id, Name, RefTemp, RefTempDensity);
    CREATE TABLE MaterialsProperties (Id, Type, Points);
    CREATE TABLE MaterialToProperties (IdMaterial, IdProperties, Type);
    CREATE TABLE Samples (Id, Name, ShapeType, Length, Diameter, Dim1, Dim2, Dim3, UnknownLayer);
    CREATE TABLE SamplesLayers (IdSample, Ordinal, IdMaterial, Thickness);
    CREATE TABLE Measurements (Id, IdSample, DescriptionId);
    CREATE TABLE Descriptions (Id, Identity);
    CREATE TABLE Measurements_Lfa467 (MmentId, SpotSize);
    CREATE TABLE Measurements_Lfa457 (MmentId, BeamDiameter);
    CREATE TABLE TempSteps (Id, IdMment, FinalTemperature);
    CREATE TABLE SubSteps (Id, IdTempStep, PulseDuration);
    CREATE TABLE Shots (Id, IdSubstep, Temperature, Result, DateTime, Flags, Gain);
    CREATE TABLE ShotsPoints (IdShot, Type, Data);
"""
# As Proteus starts a new material: a density, and by type the specific heat, the diffusivity and the strain.
PLACEHOLDER = (1.0, {1: [(0, 1)], 2: [(0, 10)], 3: [(0, 0)]})


def _insert(database, table, *values):
    database.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(values))})", values)


def add_run(database, name, layers=((2.0, PLACEHOLDER),), unknown=0, shape=2, diameter=50.0, spot=8.9, label=None):
    _insert(database, "Samples", name, name, shape, sum(mm for mm, _ in layers), diameter, 0, 0, 0, unknown)
    # Proteus keeps a sample's layers in no order.
    for ordinal, (mm, (density, tables)) in reversed(list(enumerate(layers))):
        material = f"{name}-{ordinal}"
        _insert(database, "SamplesLayers", name, ordinal, material, mm)
        _insert(database, "Materials", material, material, 20.0, density)
        for kind, rows in tables.items():
            _insert(database, "MaterialsProperties", f"{material}-{kind}", kind, np.array(rows, "<f8").tobytes())
            _insert(database, "MaterialToProperties", material, f"{material}-{kind}", kind)
    _insert(database, "Measurements", name, name, name)
    _insert(database, "Descriptions", name, label)
    _insert(database, "Measurements_Lfa467", name, spot)
    _insert(database, "TempSteps", name, name, 25.0)
    _insert(database, "SubSteps", name, name, 2.0)


def add_shot(database, run, number, y=None, celsius=25.0, result=91.0, t=CLOCK, pulse=FLASH, gain=1000, pulse_t=CLOCK):
    when = f"20240305T10{number // 60:02d}{number % 60:02d}+0100"
    _insert(database, "Shots", f"{run}-{number}", run, celsius, result, when, 0, gain)
    for kind, signal in ((1, pulse), (2, rise(number) if y is None else y)):
        if signal is not None:
            pairs = np.column_stack([(t if kind == 2 else pulse_t)[: len(signal)] * 1e3, signal]).astype("<f4")
            _insert(database, "ShotsPoints", f"{run}-{number}", kind, pairs.tobytes())


def database(fill, encoding="UTF-8"):
    """The bytes of a file, after `fill` has been given its connection."""
    with closing(sqlite3.connect(":memory:")) as made:
        made.executescript(f"PRAGMA page_size=512; PRAGMA encoding='{encoding}'; {_SCHEMA}")
        fill(made)
        made.commit()
        return made.serialize()


def small():
    return database(lambda made: (add_run(made, "Al"), add_shot(made, "Al", 1, rise()[:20], pulse=FLASH[:20])))
