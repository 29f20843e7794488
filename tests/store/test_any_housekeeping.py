"""Whatever is done to files, descriptions, settings and backups, each flash is stored once and with its own inputs.

FLASHD_EXAMPLES sets the number of sequences, and FLASHD_SEED has them drawn afresh.
"""

import io
import itertools
import os
import shutil
import sqlite3
import subprocess
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pytest
from hypothesis import seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    Bundle,
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from openpyxl import Workbook

from flashd.analysis.analyse import unanalysed
from flashd.core.reasons import reason
from tests.support import files, proteus
from tests.support.station import Station

# By watched folder, the configured sample of its shots.
WATCHED = {"one": "one", "two": "two", "done": None}
FOLDERS = st.sampled_from(["one", "one/a", "one/a/x", "one/b", "two", "two/c", "done"]).map(Path)
MILLIMETRES = st.sampled_from([1.0, 1.5, 3.0, 4.0])
SPELLINGS = st.sampled_from(["sample.yaml", "sample.yaml", "sample.yml", "Sample.yaml", "sample.yaml.txt"])
CLOCK = files.CLOCK[50:350]


@dataclass
class Said:
    millimetres: float
    folder: Path
    steps_up: int


@dataclass
class Flash:
    """The plain model. A flash is told from the others by its temperature."""

    kelvin: int
    rig: str
    configured: dict[str, float]
    sample: str
    in_header: float | None = None
    once_in_header: float | None = None
    described: Said | None = None
    is_deleted: bool = False
    has_pulse: bool = False
    rows: slice = field(default_factory=lambda: slice(None))
    decimals: int = 6

    def samples(self):
        return CLOCK[self.rows], np.round(files.rise(self.kelvin)[50:350], self.decimals)[self.rows]

    def header(self):
        return [f"# temperature: {self.kelvin} K", *([f"# thickness: {self.in_header} mm"] if self.in_header else [])]

    def state(self, millimetres):
        self.in_header, self.once_in_header = millimetres, millimetres or self.once_in_header

    def hear(self, new):
        """The rule for descriptions."""
        old = self.described
        is_beside_or_below = old is None or new.steps_up == 0 or new.folder.is_relative_to(old.folder)
        if is_beside_or_below or (new.steps_up <= old.steps_up and not old.folder.is_relative_to(new.folder)):
            self.described = new

    def thickness(self):
        return self.once_in_header or (self.described.millimetres if self.described else self.configured[self.sample])


@dataclass
class File:
    """A table, a workbook or a Proteus database, with each of its versions."""

    path: Path
    flashes: list[Flash] = field(default_factory=list)
    versions: list[bytes] = field(default_factory=list)

    @property
    def pulse_path(self):
        return self.path.with_suffix(".pulse.csv")

    def content(self):
        if self.path.suffix == ".csv":
            (flash,) = self.flashes
            return "\n".join([*flash.header(), files.plain_csv(*flash.samples())]).encode()
        book, buffer = Workbook(write_only=True), io.BytesIO()
        for flash in self.flashes:
            sheet = book.create_sheet(str(flash.kelvin))
            for row in [*zip(flash.header()), ("time_s", "signal"), *zip(*flash.samples(), strict=True)]:
                sheet.append(row)
        book.save(buffer)
        return buffer.getvalue()


class Lab(RuleBasedStateMachine):
    tables, workbooks, databases = Bundle("tables"), Bundle("workbooks"), Bundle("databases")
    any_file = st.one_of(tables, workbooks, databases)

    def __init__(self, top, new_database):
        super().__init__()
        self.top, self.new_database, self.url = top, new_database, new_database()
        self.rig, self.configured = "first", {"one": 2.0, "two": 2.5, "default": 0.5}
        self.files, self.copies, self.descriptions = [], [], {}
        self.numbers, self.backup = itertools.count(300), None
        for name in WATCHED:
            (top / name).mkdir(parents=True)
        self.start()

    def start(self):
        samples = {name: {"thickness": f"{mm} mm", "pulse": "rectangular:2ms"} for name, mm in self.configured.items()}
        watch = [{"path": path, "sample": sample} if sample else path for path, sample in WATCHED.items()]
        self.station = Station(self.top, self.url, f"rig: {self.rig}\nsamples: {samples}\nwatch: {watch}")

    def teardown(self):
        self.station.__exit__()

    def restart(self):
        self.teardown()
        self.start()

    def touch(self, path):
        os.utime(self.top / path, (1.7e9 + next(self.numbers),) * 2)

    def write(self, path, content):
        (self.top / path).parent.mkdir(parents=True, exist_ok=True)
        (self.top / path).write_bytes(content)
        self.touch(path)

    def save(self, file, line_end=b"\n"):
        file.versions.append(file.content().replace(b"\n", line_end))
        self.write(file.path, file.versions[-1])

    def transact(self, file, change):
        with closing(sqlite3.connect(self.top / file.path)) as database, database:
            database.execute("PRAGMA synchronous=OFF")
            change(database)
        self.touch(file.path)
        file.versions.append((self.top / file.path).read_bytes())

    def described_above(self, folder):
        return next((each for each in (folder, *folder.parents) if each in self.descriptions), None)

    def tell(self, file):
        """What the nearest description says, to the flashes that are in a file."""
        nearest = self.described_above(file.path.parent)
        if nearest and (millimetres := self.descriptions[nearest][1]):
            for flash in file.flashes:
                flash.hear(Said(millimetres, nearest, len(file.path.parent.parts) - len(nearest.parts)))

    def new_file(self, folder, ending):
        self.files.append(File(folder / f"{next(self.numbers)}{ending}"))
        return self.files[-1]

    def new_flash(self, file, in_header):
        """A shot that comes under a spoilt description waits for it to be mended, so that is done first."""
        for folder in file.path.parents:
            if folder in self.descriptions and not self.descriptions[folder][1]:
                self.describe(folder, 3.0, None)
                self.station.scan()
        flash = Flash(next(self.numbers), self.rig, dict(self.configured), WATCHED[file.path.parts[0]] or "default")
        flash.state(in_header)
        self.tell(File(file.path, [flash]))
        file.flashes.append(flash)
        return flash

    # The rig

    @initialize(target=tables, folder=FOLDERS, described=st.dictionaries(FOLDERS, MILLIMETRES, max_size=4))
    def first_flash(self, folder, described):
        self.back_up()
        for each, millimetres in described.items():
            self.describe(each, millimetres, "sample.yaml")
        return self.fire(folder, None, None)

    @rule(target=tables, folder=FOLDERS, in_header=st.none() | MILLIMETRES, pause=st.sampled_from([None, "#", "\0"]))
    def fire(self, folder, in_header, pause):
        file = self.new_file(folder, ".csv")
        self.new_flash(file, in_header)
        if pause:
            whole = file.content()
            part = whole[: whole.index(b"\n", len(whole) // 2) + 1]
            self.write(file.path, part + b"# 400 rows\n" if pause == "#" else part.ljust(len(whole), b"\0"))
            self.station.scan()
        self.save(file)
        return file

    @rule(file=tables)
    def late_partner(self, file):
        file.flashes[0].has_pulse = True
        self.write(file.pulse_path, files.plain_csv(files.CLOCK, files.FLASH).encode())

    @rule(target=workbooks, folder=FOLDERS)
    def start_workbook(self, folder):
        self.add_sheet(file := self.new_file(folder, ".xlsx"))
        return file

    @rule(file=workbooks)
    def add_sheet(self, file):
        self.new_flash(file, None)
        self.save(file)

    @rule(target=databases, folder=FOLDERS, millimetres=MILLIMETRES)
    def start_proteus(self, folder, millimetres):
        file = self.new_file(folder, ".db")
        self.write(file.path, proteus.database(lambda made: None))
        for _ in range(2):
            self.fire_in_proteus(file, millimetres)
        return file

    @rule(file=databases, millimetres=MILLIMETRES)
    def fire_in_proteus(self, file, millimetres):
        flash = self.new_flash(file, millimetres)
        flash.has_pulse, run = True, str(flash.kelvin)

        def add(database):
            proteus.add_run(database, run, ((millimetres, proteus.PLACEHOLDER),))
            proteus.add_shot(database, run, flash.kelvin, flash.samples()[1], flash.kelvin - 273.15)
            database.execute("UPDATE Samples SET Name = NULL")

        self.transact(file, add)

    # Corrections

    @rule(file=tables | workbooks, which=st.integers(0, 9), millimetres=st.none() | MILLIMETRES, crlf=st.booleans())
    def edit_header(self, file, which, millimetres, crlf):
        file.flashes[which % len(file.flashes)].state(millimetres)
        self.save(file, b"\r\n" if crlf and file.path.suffix == ".csv" else b"\n")

    @rule(file=tables | workbooks, which=st.integers(0, 9), edit=st.sampled_from(["spike", "trim", "round"]))
    def edit_samples(self, file, which, edit):
        flash = file.flashes[which % len(file.flashes)]
        rows = np.arange(len(CLOCK))[flash.rows]
        if edit == "round":
            flash.decimals = 2
        else:
            flash.rows = np.delete(rows, len(rows) // 2) if edit == "spike" else rows[10:]
        self.save(file)

    @rule(file=databases, which=st.integers(0, 9), millimetres=MILLIMETRES)
    def correct_in_proteus(self, file, which, millimetres):
        flash = file.flashes[which % len(file.flashes)]
        if not flash.is_deleted:
            flash.state(millimetres)
            correction = "UPDATE Samples SET Length = ? WHERE Id = ?", (millimetres, str(flash.kelvin))
            self.transact(file, lambda database: database.execute(*correction))

    @rule(file=databases, which=st.integers(0, 9))
    def delete_in_proteus(self, file, which):
        flash = file.flashes[which % len(file.flashes)]
        if not flash.is_deleted:
            flash.is_deleted = True
            deletion = "DELETE FROM Shots WHERE IdSubstep = ?", (str(flash.kelvin),)
            self.transact(file, lambda database: database.execute(*deletion))

    @rule(file=databases, millimetres=MILLIMETRES)
    def put_a_backup_in_place_for_a_while(self, file, millimetres):
        self.fire_in_proteus(file, millimetres)
        for content in (file.versions[-1], file.versions[-2], file.versions[-1]):
            self.write(file.path, content)
            self.each_flash_is_there_once_with_its_inputs()

    # Descriptions

    @rule(folder=FOLDERS, millimetres=MILLIMETRES, spelling=SPELLINGS)
    def describe(self, folder, millimetres, spelling, text=None):
        spelling = self.descriptions.get(folder, [spelling])[0]
        self.descriptions[folder] = spelling, millimetres
        self.write(
            folder / spelling, (f"thickness: {millimetres} mm # {next(self.numbers)}" if millimetres else text).encode()
        )
        for file in self.files:
            if folder in file.path.parents:
                self.tell(file)

    def some_description(self, which):
        return sorted(self.descriptions)[which % len(self.descriptions)]

    @precondition(lambda self: self.descriptions)
    @rule(which=st.integers(0, 9), text=st.sampled_from(["", "thickness:", "thickness: thick"]))
    def spoil_description(self, which, text):
        self.describe(self.some_description(which), None, None, text)

    @precondition(lambda self: self.descriptions)
    @rule(which=st.integers(0, 9))
    def add_a_comment(self, which):
        folder = self.some_description(which)
        self.describe(folder, self.descriptions[folder][1], None, "# to do")

    @precondition(lambda self: self.descriptions)
    @rule(which=st.integers(0, 9))
    def delete_description(self, which):
        folder = self.some_description(which)
        (self.top / folder / self.descriptions.pop(folder)[0]).unlink()

    # Moves and copies

    @rule(file=any_file, folder=st.none() | FOLDERS, by_copy=st.booleans())
    def rename_or_move(self, file, folder, by_copy):
        # With a copy lying about, nothing tells which of the two is meant once the original is deleted.
        by_copy = by_copy and not any(original is file for original, _ in self.copies)
        old = [file.path, file.pulse_path]
        file.path = (folder or file.path.parent) / f"{next(self.numbers)}{file.path.suffix}"
        (self.top / file.path).parent.mkdir(parents=True, exist_ok=True)
        pairs = [(self.top / a, self.top / b) for a, b in zip(old, [file.path, file.pulse_path], strict=True)]
        pairs = [pair for pair in pairs if pair[0].exists()]
        for source, target in pairs:
            (shutil.copy2 if by_copy else shutil.move)(source, target)
        if by_copy:
            self.station.scan()
            for source, _ in pairs:
                source.unlink()
        for flash in file.flashes:
            flash.sample = WATCHED[file.path.parts[0]] or flash.sample
        self.tell(file)

    @rule(file=any_file, age=st.integers(0, 9), folder=FOLDERS)
    def copy_a_backup_in(self, file, age, folder):
        self.copies.append((file, folder / f"{next(self.numbers)}{file.path.suffix}"))
        self.write(self.copies[-1][1], file.versions[-1 - age % len(file.versions)])

    @precondition(lambda self: self.copies)
    @rule()
    def delete_a_copy(self):
        (self.top / self.copies.pop(0)[1]).unlink()

    # The configuration and the database

    @rule(sample=st.sampled_from(["one", "two", "default"]), millimetres=MILLIMETRES, rig=st.sampled_from("AB"))
    def reconfigure_and_restart(self, sample, millimetres, rig):
        self.configured[sample], self.rig = millimetres, rig
        self.restart()

    @rule()
    def back_up(self):
        self.station.drain()
        self.backup = self.top / f"backup-{next(self.numbers)}"
        self.station.database.backup(self.backup)

    @rule(meanwhile=st.none() | st.tuples(FOLDERS, MILLIMETRES, SPELLINGS))
    def restore(self, meanwhile):
        self.teardown()
        if meanwhile:
            self.describe(*meanwhile)
        if self.station.database.file:
            shutil.copy(self.backup, self.station.database.file)
        else:
            self.url = self.new_database()
            subprocess.run(["pg_restore", "--dbname", self.url.replace("+psycopg", ""), self.backup], check=True)
        self.start()

    @invariant()
    def each_flash_is_there_once_with_its_inputs(self):
        stored = self.station.scan()
        by_kelvin = {round(each["temperature_k"]): each for each in stored}
        assert len(by_kelvin) == len(stored), "a flash is stored twice"
        for file in self.files:
            for flash in file.flashes:
                shot = by_kelvin.pop(flash.kelvin, None)
                if flash.is_deleted:
                    # It is in no file, so a backup from before it came does not get it again.
                    assert shot is None or shot["excluded"] == "deleted in Proteus"
                    continue
                assert shot is not None, "a flash is lost"
                inputs = {name: each["value"] for name, each in shot["inputs"].items()}
                assert inputs["thickness_m"] == pytest.approx(flash.thickness() * 1e-3)
                assert (shot["source"], shot["rig"]) == (str(self.top / file.path), flash.rig)
                assert (inputs["pulse"] == "measured", shot["excluded"]) == (flash.has_pulse, None)
                if flash.described and flash.described.millimetres != flash.thickness():
                    assert "conflicting_inputs" in (each["code"] for each in shot["reasons"])
        assert not by_kelvin


@pytest.mark.long
@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_any_housekeeping(kind, tmp_path, request, monkeypatch):
    # Only the inputs are looked at, so the fit is left out.
    no_fit = reason("fit_failed", "fail", "Left out")
    monkeypatch.setattr("flashd.measure.evaluate.analyse_shot", lambda shot, *_, **__: unanalysed(shot, no_fit))
    new_database = request.getfixturevalue("postgres").new_database if kind == "postgresql" else None

    def new_lab():
        shutil.rmtree(tmp_path / "lab", ignore_errors=True)
        return Lab(tmp_path / "lab", new_database or (lambda: "sqlite:///flashd.db"))

    examples = int(os.environ.get("FLASHD_EXAMPLES", 4 if new_database else 40))
    chosen = settings(max_examples=examples, stateful_step_count=15)
    if "FLASHD_SEED" in os.environ:
        new_lab = seed(int(os.environ["FLASHD_SEED"]))(new_lab)
    run_state_machine_as_test(new_lab, settings=chosen)
