"""Whatever a lab does to its files, descriptions and database, no shot passes with another specimen's description.

The model has none of flashd's rules. It knows which specimen each flash came from, and what was written down for each.
Each flash must also be stored once, and stay left out if someone has left it out.

FLASHD_EXAMPLES sets the number of sequences, and FLASHD_SEED has them drawn afresh.
"""

import io
import itertools
import os
import re
import shutil
import sqlite3
import subprocess
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from openpyxl import Workbook
from sqlalchemy import Engine, event

from flashd import History
from flashd.analysis.analyse import unanalysed
from flashd.core.reasons import reason
from flashd.settings.correction import Correction
from flashd.settings.sample import SampleSettings
from flashd.web.editor import Chosen
from tests.support import files, proteus
from tests.support.station import Station

FOLDERS = st.sampled_from(["one", "one", "one/a", "one/a/x", "two", "two/c"]).map(Path)
ARCHIVES = st.sampled_from(["done", "done/old", "one/old", "one", "one/a", "two"]).map(Path)
SPELLINGS = st.sampled_from(["sample.yaml", "sample.yaml", "sample.yml", "Sample.yaml", "sample.yaml.txt"])
WHICH = st.integers(0, 11)
# After how many of its statements to the database flashd is killed, if it is.
KILLS = st.none() | st.none() | st.integers(0, 150)
CLOCK = files.CLOCK[50:350]
# The configuration's `default` is nobody's thickness. Each specimen is a fifth thicker than the one before.
NOBODYS, THINNEST, STEP = 0.3, 0.5, 1.2


@dataclass(eq=False)
class Specimen:
    """`written` has every thickness that the lab has written down for it, right or wrong. The last one counts."""

    name: str | None
    customer: str
    written: list[float]
    folder: Path
    described_in: str
    file_ending: str

    @property
    def millimetres(self):
        return self.written[-1]

    def has(self, millimetres):
        return any(each == pytest.approx(millimetres, rel=1e-3) for each in self.written)

    def measure_again(self, factor):
        self.written.append(round(self.written[0] * factor, 3))


@dataclass(eq=False)
class Flash:
    """A flash is told from the others by its temperature."""

    kelvin: int
    specimen: Specimen
    in_header: float | None = None
    is_left_out: bool = False
    is_deleted: bool = False
    rows: slice = field(default_factory=lambda: slice(None))
    decimals: int = 6

    def samples(self):
        return CLOCK[self.rows], np.round(files.rise(self.kelvin)[50:350], self.decimals)[self.rows]

    def header(self):
        return [f"# temperature: {self.kelvin} K", *([f"# thickness: {self.in_header} mm"] if self.in_header else [])]


@dataclass(eq=False)
class File:
    """A table, a workbook or a Proteus database, with each of its versions."""

    path: Path
    flashes: list[Flash] = field(default_factory=list)
    versions: list[bytes] = field(default_factory=list)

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


class Killed(BaseException):
    pass


def pick(things, which):
    things = list(things)
    return things[which % len(things)] if things else None


def millimetres_of(shot):
    return shot["inputs"]["thickness_m"]["value"] * 1e3


class Lab(RuleBasedStateMachine):
    def __init__(self, top, new_database, cli):
        super().__init__()
        self.top, self.new_database, self.url, self.cli = top, new_database, new_database(), cli
        self.specimens, self.flashes, self.files, self.copies, self.descriptions = [], {}, [], [], {}
        self.numbers, self.backup, self.configured = itertools.count(300), None, None
        self.has_corrected_a_run = False
        # What flashd has had no chance to see, since it was down.
        self.is_up, self.has_missed_flashes, self.missed_descriptions = True, False, set()
        for name in ("one", "two", "done"):
            (top / name).mkdir(parents=True)
        self.start()

    def start(self):
        of_two = self.configured.millimetres if self.configured else NOBODYS
        samples = {"default": {"thickness": f"{NOBODYS} mm"}, "two": {"thickness": f"{of_two} mm"}}
        watch = [{"path": "one"}, {"path": "two", "sample": "two"}, {"path": "done"}]
        watch = [each | {"settle": "1 ms"} for each in watch]
        self.station = Station(self.top, self.url, f"samples: {samples}\nwatch: {watch}")

    def teardown(self):
        self.station.__exit__()

    def restart(self):
        self.teardown()
        self.start()

    def catch_up(self):
        stored = self.station.scan()
        self.has_missed_flashes, self.missed_descriptions = False, set()
        return stored

    def stored(self):
        with History(self.station.config.database) as history:
            return sorted(history.shots(), key=lambda each: each["id"])

    def flash_of(self, shot):
        return self.flashes[round(shot["temperature_k"])]

    @contextmanager
    def killed_after(self, statements):
        left = itertools.count(statements or 0, -1)

        def count(*_):
            if statements is not None and next(left) <= 0:
                raise Killed

        event.listen(Engine, "before_cursor_execute", count)
        try:
            with suppress(Killed):
                yield
        finally:
            event.remove(Engine, "before_cursor_execute", count)
        if statements is not None:
            self.restart()

    def touch(self, path):
        os.utime(self.top / path, (1.7e9 + 100 * next(self.numbers),) * 2)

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

    def file_at(self, path):
        return next((each for each in self.files if each.path == path), None)

    def remove(self, file):
        """Its copies go too, or one of them would rightly count as the file that was moved."""
        self.files.remove(file)
        for copy in [each for each in self.copies if each[0] is file]:
            self.copies.remove(copy)
            (self.top / copy[1]).unlink()

    def some_files(self, *endings):
        return [each for each in self.files if each.path.suffix in endings]

    # The rig

    @initialize(folder=FOLDERS, ending=st.sampled_from([".csv", ".csv", ".xlsx", ".db"]))
    def first_specimen(self, folder, ending):
        self.back_up()
        self.mount(folder, "sample.yaml", "own", ending, "stay", None, False, "sample.yaml")

    @rule(
        folder=st.none() | FOLDERS,
        described_in=st.sampled_from(["sample.yaml", "sample.yaml", "header", "configuration"]),
        naming=st.sampled_from(["own", "same", None]),
        ending=st.sampled_from([".csv", ".csv", ".csv", ".xlsx", ".db"]),
        old_files=st.sampled_from(["stay", "stay", "moved", "deleted"]),
        archive=ARCHIVES,
        fires_first=st.booleans(),
        spelling=SPELLINGS,
    )
    def mount(self, folder, described_in, naming, ending, old_files, archive, fires_first, spelling):
        """The next specimen, mostly in the same folder. The rig counts its files from 1 again."""
        last = self.specimens[-1] if self.specimens else None
        folder = folder or last.folder
        for file in [each for each in self.files if each.path.parent == folder]:
            if old_files == "moved":
                self.move(file, archive)
            elif old_files == "deleted":
                self.remove(file)
                (self.top / file.path).unlink()
        is_under_a_description = any(each in self.descriptions for each in (folder, *folder.parents))
        if is_under_a_description or (described_in == "configuration" and folder.parts[0] != "two"):
            described_in = "sample.yaml"
        number = len(self.specimens)
        name = {"own": f"S{number}", "same": last and last.name, None: None}[naming]
        specimen = Specimen(name, f"C{number}", [round(THINNEST * STEP**number, 3)], folder, described_in, ending)
        self.specimens.append(specimen)
        self.file_numbers = itertools.count(1)
        if described_in == "configuration":
            # Nothing tells flashd when a configuration was changed.
            self.catch_up()
            self.configured = specimen
            self.restart()
        if described_in == "sample.yaml":
            if self.has_missed_flashes and (folder not in self.descriptions or folder in self.missed_descriptions):
                # Nor can it know of a description that came and went while it was down.
                self.catch_up()
            if fires_first:
                self.fire(None)
                if self.is_up:
                    self.station.scan()
            self.describe(specimen, spelling)
        self.fire(None)

    @rule(
        naming=st.sampled_from(["own", "same", None]),
        fires_first=st.booleans(),
        is_down=st.sampled_from([True, True, False]),
        settles=st.sampled_from([True, False, None]),
    )
    def change_the_specimen_and_nothing_else(self, naming, fires_first, is_down, settles):
        """The commonest case, which the other rules would seldom make."""
        was_up, self.is_up = self.is_up, self.is_up and not is_down
        for _ in range(3):
            self.fire(None)
        self.mount(
            None, "sample.yaml", naming, self.specimens[-1].file_ending, "stay", None, fires_first, "sample.yaml"
        )
        self.is_up = was_up
        self.no_shot_passes_with_another_specimens_description()
        if self.is_up and not self.has_corrected_a_run:
            # Warning on every shot would keep the law too. This one was fired after its own description.
            (last,) = (each for each in self.stored() if self.flash_of(each).kelvin == max(self.flashes))
            assert last["verdict"] == "pass", last["reasons"]
        if settles is not None and self.doubted():
            self.settle(0, settles, None)

    @rule(pause=st.sampled_from([None, None, "#", "\0"]))
    def fire(self, pause):
        specimen = self.specimens[-1]
        if specimen.described_in == "nothing":
            return
        flash = Flash(next(self.numbers), specimen, specimen.millimetres if specimen.described_in == "header" else None)
        self.flashes[flash.kelvin] = flash
        self.has_missed_flashes = True
        if specimen.file_ending == ".db":
            self.fire_in_proteus(flash)
            return
        name = next(self.file_numbers) if specimen.file_ending == ".csv" else "book"
        path = specimen.folder / f"{name}{specimen.file_ending}"
        file = self.file_at(path)
        if file and file.flashes[0].specimen is not specimen:
            self.remove(file)
            file = None
        if file is None:
            self.files.append(file := File(path))
        file.flashes.append(flash)
        if pause and self.is_up and path.suffix == ".csv":
            whole = file.content()
            part = whole[: whole.index(b"\n", len(whole) // 2) + 1]
            self.write(path, part + b"# 400 rows\n" if pause == "#" else part.ljust(len(whole), b"\0"))
            self.station.scan()
        self.save(file)

    def fire_in_proteus(self, flash):
        specimen = flash.specimen
        if (file := self.file_at(specimen.folder / "rig.db")) is None:
            self.files.append(file := File(specimen.folder / "rig.db"))
            self.write(file.path, proteus.database(lambda made: None))
        file.flashes.append(flash)
        run = specimen.customer

        def add(database):
            if not database.execute("SELECT 1 FROM Samples WHERE Id = ?", [run]).fetchone():
                proteus.add_run(database, run, ((specimen.millimetres, proteus.PLACEHOLDER),))
                database.execute("UPDATE Samples SET Name = ? WHERE Id = ?", [specimen.name, run])
            proteus.add_shot(database, run, flash.kelvin, flash.samples()[1], flash.kelvin - 273.15)

        self.transact(file, add)

    # The files' own corrections

    @rule(which=WHICH, has_thickness=st.booleans(), crlf=st.booleans())
    def edit_header(self, which, has_thickness, crlf):
        if file := pick(self.some_files(".csv", ".xlsx"), which):
            # Saving a file makes it look as if it had just been fired.
            if self.has_missed_flashes:
                self.catch_up()
            flash = pick(file.flashes, which)
            flash.in_header = flash.specimen.millimetres if has_thickness else None
            self.save(file, b"\r\n" if crlf and file.path.suffix == ".csv" else b"\n")

    @precondition(lambda self: self.is_up)
    @rule(which=WHICH, edit=st.sampled_from(["spike", "trim", "round"]))
    def edit_samples(self, which, edit):
        if file := pick(self.some_files(".csv", ".xlsx"), which):
            flash = pick(file.flashes, which)
            rows = np.arange(len(CLOCK))[flash.rows]
            if edit == "round":
                flash.decimals = 2
            else:
                flash.rows = np.delete(rows, len(rows) // 2) if edit == "spike" else rows[10:]
            self.save(file)

    @rule(which=WHICH)
    def delete_in_proteus(self, which):
        if file := pick(self.some_files(".db"), which):
            flash = pick(file.flashes, which)
            flash.is_deleted = True
            deletion = "DELETE FROM Shots WHERE Id = ?", [f"{flash.specimen.customer}-{flash.kelvin}"]
            self.transact(file, lambda database: database.execute(*deletion))

    # Descriptions

    def describe(self, specimen, spelling=None, text=None):
        folder = specimen.folder
        if folder not in self.descriptions:
            self.missed_descriptions.add(folder)
        spelling = self.descriptions.get(folder, [spelling])[0]
        self.descriptions[folder] = spelling, specimen
        name = f"name: {specimen.name}\n" if specimen.name else ""
        whole = f"{name}customer: {specimen.customer}\nthickness: {specimen.millimetres} mm # {next(self.numbers)}"
        self.write(folder / spelling, (whole if text is None else text).encode())

    @rule(which=WHICH, factor=st.sampled_from([1, 1.02, 1.08]))
    def correct_description(self, which, factor):
        if found := pick(self.descriptions.values(), which):
            found[1].measure_again(factor)
            self.describe(found[1])

    @rule(which=WHICH, text=st.sampled_from(["", "thickness:", "thickness: thick"]), fires=st.booleans())
    def spoil_description_for_a_while(self, which, text, fires):
        if found := pick(self.descriptions.values(), which):
            self.catch_up()
            self.describe(found[1], text=text)
            if fires:
                self.fire(None)
            self.station.scan()
            self.describe(found[1])
            self.catch_up()

    @rule(which=WHICH)
    def delete_description(self, which):
        if folder := pick(self.descriptions, which):
            if self.has_missed_flashes:
                self.catch_up()
            spelling, specimen = self.descriptions.pop(folder)
            specimen.described_in = "nothing"
            (self.top / folder / spelling).unlink()

    # Moves and copies

    def move(self, file, folder, by_copy=False):
        if self.has_missed_flashes:
            # A file that was moved before flashd could see it has nothing to say where it came from.
            self.catch_up()
        old, file.path = file.path, folder / f"{next(self.numbers)}{file.path.suffix}"
        (self.top / folder).mkdir(parents=True, exist_ok=True)
        (shutil.copy2 if by_copy else shutil.move)(self.top / old, self.top / file.path)
        if by_copy:
            self.station.scan()
            (self.top / old).unlink()

    @rule(which=WHICH, folder=st.none() | ARCHIVES, by_copy=st.booleans())
    def rename_archive_or_misfile(self, which, folder, by_copy):
        if file := pick(self.files, which):
            # With a copy lying about, nothing tells which of the two is meant once the original is deleted.
            has_a_copy = any(original is file for original, _ in self.copies)
            if self.is_up or not has_a_copy:
                self.move(file, folder or file.path.parent, by_copy and not has_a_copy)

    @precondition(lambda self: self.is_up)
    @rule(which=WHICH, age=WHICH, folder=ARCHIVES)
    def copy_a_backup_in(self, which, age, folder):
        if file := pick(self.files, which):
            self.copies.append((file, folder / f"{next(self.numbers)}{file.path.suffix}"))
            self.write(self.copies[-1][1], pick(reversed(file.versions), age))

    # What people say. They tell the truth.

    def command(self, *arguments):
        self.cli(*arguments, "--config", self.station.file, "--jobs", 1)

    def put_right(self, shot):
        specimen = self.flash_of(shot).specimen
        sample = SampleSettings.parse({"thickness": f"{specimen.millimetres} mm"}, "the form")
        correction = Correction(sample, specimen.name or "unnamed")
        self.station.on_the_page(lambda page: page.label(Chosen([shot["id"]]), {"customer": specimen.customer}))
        self.station.on_the_page(lambda page: page.correct(Chosen([shot["id"]]), correction, preview=False))

    def answer_to(self, shot):
        """Whether its new description is the next specimen's, from its warning. None if neither one is its own."""
        specimen = self.flash_of(shot).specimen
        (finding,) = (each["message"] for each in shot["reasons"] if each["code"] == "description_changed")
        if thicknesses := re.search(r"thickness from ([\d.]+) mm to ([\d.]+) mm", finding):
            was, becomes = (specimen.has(float(each)) for each in thicknesses.groups())
            return not becomes if was or becomes else None
        return None

    @precondition(lambda self: any(self.doubted()))
    @rule(which=WHICH, on_the_page=st.booleans(), kill=KILLS)
    def settle(self, which, on_the_page, kill):
        doubted = self.doubted()
        run = pick(doubted, which)["run_number"]
        own = [each for each in doubted if each["run_number"] == run]
        answers = set(map(self.answer_to, own))
        with self.killed_after(kill):
            if answers not in ({True}, {False}):
                for shot in own:
                    self.put_right(shot)
            elif on_the_page:
                self.station.on_the_page(lambda page: page.confirm(run, answers.pop()))
            else:
                self.command("confirm", "--run", run, *(["--next-specimen"] if answers.pop() else []))

    def doubted(self):
        return [each for each in self.stored() if "description_changed" in (found["code"] for found in each["reasons"])]

    @rule(which=WHICH, factor=st.sampled_from([1.02, 1.08]), renames=st.booleans(), kill=KILLS)
    def correct_a_run(self, which, factor, renames, kill):
        stored = self.catch_up()
        if shot := pick(stored, which):
            run, specimen = shot["run_number"], self.flash_of(shot).specimen
            own = [each for each in stored if each["run_number"] == run]
            if all(self.flash_of(each).specimen is specimen and each["verdict"] == "pass" for each in own):
                specimen.measure_again(factor)
                self.has_corrected_a_run = True
                sample = SampleSettings.parse({"thickness": f"{specimen.millimetres} mm"}, "the form")
                correction = Correction(sample, f"for {specimen.customer}" if renames else None)
                with self.killed_after(kill):
                    self.station.on_the_page(lambda page: page.correct(Chosen(run=run), correction, preview=False))

    @rule(which=WHICH, kill=KILLS)
    def reset_a_run(self, which, kill):
        if shot := pick(self.stored(), which):
            with self.killed_after(kill):
                self.station.on_the_page(lambda page: page.correct(Chosen(run=shot["run_number"]), None, False))

    @rule(which=WHICH)
    def leave_a_shot_out_and_count_its_run_again(self, which):
        if shot := pick(self.stored(), which):
            self.station.on_the_page(lambda page: page.exclude(Chosen([shot["id"]]), "a draught"))
            self.flash_of(shot).is_left_out = True
            for why in ("a bad coating", None):
                self.station.on_the_page(lambda page, why=why: page.exclude(Chosen(run=shot["run_number"]), why))

    @rule(keeps_settings=st.booleans(), kill=KILLS)
    def reprocess(self, keeps_settings, kill):
        """Not the shots that the configuration once described, since asking for that is asking for the present one."""
        stored = self.stored()
        ids = [each["id"] for each in stored if self.flash_of(each).specimen.described_in != "configuration"]
        with self.killed_after(kill):
            if stored and keeps_settings:
                self.command("reprocess", "--keep-settings")
            elif ids:
                self.command("reprocess", *ids)

    # flashd and its database

    @rule()
    def stop_or_start(self):
        self.is_up = not self.is_up
        self.restart()

    @precondition(lambda self: not self.is_up)
    @rule(kill=st.integers(0, 300))
    def start_and_be_killed(self, kill):
        with self.killed_after(kill):
            self.station.scan()

    @rule()
    def back_up(self):
        self.station.drain()
        self.backup = self.top / f"backup-{next(self.numbers)}"
        self.station.database.backup(self.backup)

    @rule(stays_down=st.booleans())
    def restore(self, stays_down):
        self.catch_up()
        self.teardown()
        if self.station.database.file:
            shutil.copy(self.backup, self.station.database.file)
        else:
            self.url = self.new_database()
            subprocess.run(["pg_restore", "--dbname", self.url.replace("+psycopg", ""), self.backup], check=True)
        self.is_up, self.missed_descriptions = not stays_down, set(self.descriptions)
        self.start()

    @invariant()
    def no_shot_passes_with_another_specimens_description(self):
        if not self.is_up:
            return
        stored = self.catch_up()
        for shot in stored:
            own = self.flash_of(shot).specimen
            for other in self.specimens:
                if shot["verdict"] == "pass" and other is not own:
                    assert not other.has(millimetres_of(shot))
                    assert shot["labels"].get("customer") != other.customer
                    assert shot["sample"] not in {other.name, f"for {other.customer}"} - {own.name}
        by_flash = {self.flash_of(each): each for each in stored}
        assert len(by_flash) == len(stored), "a flash is stored twice"
        for file in self.files:
            for flash in file.flashes:
                if not flash.is_deleted:
                    assert flash in by_flash, "a flash is lost"
                    assert by_flash[flash]["excluded"] == ("a draught" if flash.is_left_out else None)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_any_housekeeping(kind, tmp_path, request, monkeypatch, cli, no_worker_process):
    # Every record is sound, so the fit is left out, and only its inputs can make a shot warn.
    no_fit = reason("fit_failed", "note", "Left out")
    monkeypatch.setattr("flashd.measure.evaluate.analyse_shot", lambda shot, *_, **__: unanalysed(shot, no_fit))
    new_database = request.getfixturevalue("postgres").new_database if kind == "postgresql" else None

    def new_lab():
        shutil.rmtree(tmp_path / "lab", ignore_errors=True)
        return Lab(tmp_path / "lab", new_database or (lambda: "sqlite:///flashd.db"), cli)

    examples = int(os.environ.get("FLASHD_EXAMPLES", 6 if new_database else 40))
    chosen = settings(
        max_examples=examples, stateful_step_count=20, phases=[Phase.generate], report_multiple_bugs=False
    )
    if "FLASHD_SEED" in os.environ:
        new_lab = seed(int(os.environ["FLASHD_SEED"]))(new_lab)
    run_state_machine_as_test(new_lab, settings=chosen)
