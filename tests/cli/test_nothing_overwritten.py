"""No command's output takes the place of an input, a database or a rig's record."""

import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from flashd.core.output_files import OutputError, output_file
from tests.support import files, proteus, series
from tests.support.platforms import IS_WINDOWS

KNOWN = ("--thickness", "2mm", "--pulse", "rectangular:2ms")
RIGS_FILES = {
    "plain.csv": files.shot_csv(5),
    "no_clock.csv": "".join(f"{each}\n" for each in files.rise(6)),
    "damaged.csv": "time_s,signal\n0.0,0.1\n",
    "plain.pulse.csv": files.plain_csv(files.CLOCK, files.FLASH),
    "netzsch.csv": files.netzsch(files.CLOCK, files.rise(7)),
    "linseis.txt": files.linseis(files.rise(8)),
    "sheet.lfr": files.lfr((1, 25.0)),
    "book.xlsx": files.xlsx(files.rise(9)),
    "shot.flash": files.flash_file(files.messages("a")),
    "glass.db": proteus.database(lambda made: proteus.add_run(made, "Al")),
    "glass.db-journal": b"",
    "access.png": b"\0\1\0\0Standard Jet DB\0" + bytes(100),
    "archive.dump": b"PGDMP" + bytes(100),
}


def contents(folder):
    """Without the open history, since closing it here would drop this process's locks on it."""
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and "flashd.db" not in path.name}


@pytest.fixture
def stored(lab, monkeypatch):
    """A lab with one shot in its history, as the working folder."""
    lab.write("a.csv", files.shot_csv(1))
    lab.scan()
    monkeypatch.chdir(lab.folder)
    return lab


@pytest.mark.parametrize("name", RIGS_FILES)
@pytest.mark.long
def test_a_rigs_file_is_replaced_by_no_command(cli, stored, name):
    content = RIGS_FILES[name]
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    before = contents(stored.folder)
    commands = [
        ("analyse", "inbox", *KNOWN, "--out"),
        ("export", "--out"),
        ("export", "--format", "xlsx", "--out"),
        ("report", "--out"),
        ("archive", "--out"),
        ("curve", "inbox", *KNOWN, "--out"),
        ("show", 1, "--plot"),
        ("simulate", "--out"),
        ("plan", "--plot"),
        ("calibrate", "inbox", *KNOWN, "--force", "--out"),
        ("backup",),
        ("init",),
        ("run", "--log-file"),
    ]
    if name.endswith(".csv"):
        commands.append(("specific-heat", "inbox", "--against", "inbox", "--force", "--out"))
    for command in commands:
        assert "is left as it is" in cli(*command, name, status=1).stderr, command
        assert contents(stored.folder) == before, command


def test_the_history_is_not_replaced_by_its_export(cli, stored):
    for name in ("flashd.db", "flashd.db-wal"):
        assert "database" in cli("export", "--out", name, status=1).stderr
    assert len(cli("history", "--json").results) == 1


def test_an_input_is_not_replaced_however_it_is_reached(cli, stored):
    Path("cp.tbl").write_text("200 800\n400 900\n")
    Path("Al.yaml").write_text("{thickness: 2 mm, specific_heat: cp.tbl}")
    Path("notes.md").write_text("nothing of a shot")
    stored.write("sample.yaml", "diameter: 12 mm")
    cli("simulate", "--out", "inbox/simulated.csv")
    stored.scan()
    before = contents(stored.folder)
    for name in ("Al.yaml", "cp.tbl", "flashd.yaml", "notes.md", "inbox/sample.yaml", "inbox/../inbox/simulated.csv"):
        given = ("inbox", "notes.md", "--sample", "Al.yaml", "--config", "flashd.yaml")
        assert "is an input" in cli("analyse", *given, "--out", name, status=1).stderr, name
    assert "is an input" in cli("export", "--out", "flashd.yaml", status=1).stderr
    assert "is an input" in cli("calibrate", "--stored", "inbox", "--force", "--out", "flashd.yaml", status=1).stderr
    assert contents(stored.folder) == before


def test_the_files_beside_an_output_are_protected_too(cli, stored):
    Path("all.traces.csv").write_text(files.shot_csv(2))
    Path("rig.csv").write_text(files.shot_csv(3))
    Path("flash.csv").write_text(files.plain_csv(files.CLOCK, files.FLASH))
    before = contents(stored.folder)
    cli("export", "--traces", "--out", "all.csv", status=1)
    cli("simulate", "--pulse", "flash.csv", "--out", "rig.csv", status=1)
    assert contents(stored.folder) == before


@pytest.mark.parametrize(
    "command",
    [
        ("analyse", "inbox", *KNOWN, "--out", "inbox/results.csv"),
        ("analyse", "inbox", *KNOWN, "--out", "inbox/results.xlsx"),
        ("analyse", "inbox", *KNOWN, "--plot", "inbox/shot.svg"),
        ("export", "--traces", "--out", "all.csv"),
        ("export", "--traces", "--out", "all.xlsx"),
        ("export", "--traces", "--out", "all.jsonl"),
        ("export", "--set-points", "--out", "points.csv"),
        ("export", "--set-points", "--out", "points.xlsx"),
        ("report", "--out", "Al.pdf"),
        ("archive", "--out", "Al.zip"),
        ("simulate", "--out", "simulated.csv"),
        ("simulate", "--pulse", "flash.csv", "--out", "simulated.csv"),
    ],
    ids=lambda command: f"{command[0]} {command[-1]}",
)
@pytest.mark.long
def test_earlier_output_is_replaced(cli, stored, command):
    Path("flash.csv").write_text(files.plain_csv(files.CLOCK, files.FLASH))
    cli(*command)
    os.utime(command[-1], (1e9, 1e9))
    cli(*command)
    assert Path(command[-1]).stat().st_mtime > 1e9
    assert not list(stored.folder.rglob("*.part"))


def test_a_calibration_brings_its_sample_file_up_to_date(cli, tmp_path):
    folder = series.write(tmp_path / "shots", series.noisy_run(3, 0.0, seed=2))
    (sample := tmp_path / "C.yaml").write_text("thickness: 3 mm")
    cli("calibrate", folder, "--sample", sample, "--out", sample)
    assert sample.read_text().startswith("# From flashd calibrate") and "thickness: 0.003 m" in sample.read_text()


def test_a_shot_that_is_saved_meanwhile_is_not_replaced(tmp_path):
    target = tmp_path / "a.csv"
    with pytest.raises(OutputError, match="rig's data"), output_file(target):
        target.write_text(files.shot_csv(1))
    assert contents(tmp_path) == {target: files.shot_csv(1).encode().replace(b"\n", os.linesep.encode())}


@pytest.mark.skipif(IS_WINDOWS, reason="needs links, modes and devices")
def test_links_permissions_and_devices_stay_what_they_are(cli, stored):
    Path("kept.csv").touch(0o640)
    Path("latest.csv").symlink_to("kept.csv")
    Path("to_a_shot.pdf").symlink_to("inbox/a.csv")
    cli("export", "--out", "latest.csv")
    assert Path("latest.csv").is_symlink() and "revision" in Path("kept.csv").read_text()
    assert stat.S_IMODE(Path("kept.csv").stat().st_mode) == 0o640
    cli("report", "--out", "to_a_shot.pdf", status=1)
    cli("export", "--out", os.devnull)
    assert Path(os.devnull).is_char_device()


@pytest.mark.skipif(IS_WINDOWS, reason="needs a limit on the size of files")
@pytest.mark.parametrize("name", ["all.csv", "all.xlsx", "all.jsonl"])
@pytest.mark.long
def test_a_full_disk_leaves_the_old_file_whole(cli, stored, name):
    import resource

    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    cli("export", "--traces", "--out", name)
    before = contents(stored.folder)
    command = [sys.executable, "-B", "-m", "flashd", "export", "--traces", "--out", name]
    done = subprocess.run(command, preexec_fn=fill_the_disk, capture_output=True, text=True, check=False)
    assert (
        done.returncode == 1 and done.stderr.startswith("flashd: cannot write all.") and "Traceback" not in done.stderr
    )
    assert contents(stored.folder) == before
