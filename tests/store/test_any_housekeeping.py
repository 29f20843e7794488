"""Whatever is done to files, settings and backups, each flash is stored once and with its own inputs."""

import itertools
import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings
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

from tests.support import files
from tests.support.station import Station

SAMPLES = st.sampled_from(["one", "two"])
MILLIMETRES = st.sampled_from([1.5, 2.0, 3.0])


@dataclass
class Flash:
    """The plain model. A flash is told from the others by its temperature."""

    kelvin: int
    path: Path
    sample: str
    rig: str
    configured: dict[str, float]
    stated: float | None = None
    has_pulse: bool = False

    @property
    def pulse_path(self):
        return self.path.with_suffix(".pulse.csv")

    def text(self):
        stated = {"thickness": f"{self.stated} mm"} if self.stated else {}
        return files.shot_csv(self.kelvin, temperature=f"{self.kelvin} K", **stated)

    def expected(self):
        thickness = self.stated or self.configured[self.sample]
        return self.kelvin, str(self.path), self.sample, self.rig, thickness, self.has_pulse


class Lab(RuleBasedStateMachine):
    flashes = Bundle("flashes")

    def __init__(self, folder, new_database):
        super().__init__()
        self.folder, self.new_database, self.url = folder, new_database, new_database()
        self.rig, self.configured, self.model = "first", {"one": 2.0, "two": 3.0}, []
        self.numbers, self.backup = itertools.count(300), None
        for sample in self.configured:
            (folder / sample).mkdir(parents=True)
        self.start()

    def start(self):
        samples = {name: {"thickness": f"{mm} mm", "pulse": "rectangular:2ms"} for name, mm in self.configured.items()}
        watch = [{"path": name, "sample": name} for name in samples]
        self.station = Station(self.folder, self.url, f"rig: {self.rig}\nsamples: {samples}\nwatch: {watch}")

    def teardown(self):
        self.station.__exit__()

    def write(self, path, text):
        path.write_bytes(text.encode())
        os.utime(path, (1.7e9 + next(self.numbers),) * 2)

    @initialize(target=flashes)
    def first_flash(self):
        self.back_up()
        return self.fire("one", None)

    @rule(target=flashes, sample=SAMPLES, pause=st.sampled_from([None, "footer", "padding"]))
    def fire(self, sample, pause):
        number = next(self.numbers)
        flash = Flash(number, self.folder / sample / f"{number}.csv", sample, self.rig, dict(self.configured))
        whole = flash.text()
        if pause:
            part = whole[: whole.index("\n", len(whole) // 2) + 1]
            self.write(flash.path, part + "# 400 rows\n" if pause == "footer" else part.ljust(len(whole), "\0"))
            self.station.scan()
        self.write(flash.path, whole)
        self.model.append(flash)
        return flash

    @rule(flash=flashes, stated=st.none() | MILLIMETRES, line_end=st.sampled_from(["\n", "\r\n"]))
    def edit(self, flash, stated, line_end):
        flash.stated = stated
        self.write(flash.path, flash.text().replace("\n", line_end))

    @rule(flash=flashes, sample=SAMPLES, by_copy=st.booleans())
    def rename_or_move(self, flash, sample, by_copy):
        old = [flash.path, flash.pulse_path][: 1 + flash.has_pulse]
        flash.path, flash.sample = self.folder / sample / f"{next(self.numbers)}.csv", sample
        for source, target in zip(old, [flash.path, flash.pulse_path], strict=False):
            (shutil.copy2 if by_copy else shutil.move)(source, target)
        if by_copy:
            self.station.scan()
            for source in old:
                source.unlink()

    @rule(flash=flashes)
    def late_partner(self, flash):
        flash.has_pulse = True
        self.write(flash.pulse_path, files.plain_csv(files.CLOCK, files.FLASH))

    @rule(sample=SAMPLES, thickness=MILLIMETRES, rig=st.sampled_from(["first", "second"]))
    def reconfigure_and_restart(self, sample, thickness, rig):
        self.teardown()
        self.configured[sample], self.rig = thickness, rig
        self.start()

    @rule()
    def back_up(self):
        self.station.drain()
        self.backup = self.folder / f"backup-{next(self.numbers)}"
        self.station.database.backup(self.backup)

    @precondition(lambda self: self.backup)
    @rule()
    def restore(self):
        self.teardown()
        if self.station.database.file:
            shutil.copy(self.backup, self.station.database.file)
        else:
            self.url = self.new_database()
            subprocess.run(["pg_restore", "--dbname", self.url.replace("+psycopg", ""), self.backup], check=True)
        self.start()

    @invariant()
    def each_flash_is_there_once_with_its_inputs(self):
        stored = [
            (
                round(each["temperature_k"]),
                *(each[key] for key in ("source", "sample", "rig")),
                round(each["inputs"]["thickness_m"]["value"] * 1e3, 6),
                each["inputs"]["pulse"]["value"] == "measured",
            )
            for each in self.station.scan()
        ]
        assert sorted(stored) == [each.expected() for each in self.model]


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_any_housekeeping(kind, tmp_path, request):
    folders = (tmp_path / str(number) for number in itertools.count())
    new_database = request.getfixturevalue("postgres").new_database if kind == "postgresql" else None
    examples = int(os.environ.get("FLASHD_EXAMPLES", 2 if new_database else 6))
    run_state_machine_as_test(
        lambda: Lab(next(folders), new_database or (lambda: "sqlite:///flashd.db")),
        settings=settings(max_examples=examples, stateful_step_count=15),
    )
