"""Files with several shots or several clocks, headers with sections, and sheets with bad cells."""

import io
import sqlite3
import struct
import zlib
from contextlib import closing

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from openpyxl import Workbook
from scipy.io import savemat
from sqlalchemy import text

from flashd.core import registry
from flashd.record import Layout, RecordError
from tests.conftest import require
from tests.support import files, proteus, real
from tests.support.files import ALPHA, CLOCK, FLASH
from tests.support.rig import until
from tests.support.station import Station

KNOWN = ("--thickness", "2mm", "--pulse", "rectangular:2ms")


def values(shots):
    return [pytest.approx(each["diffusivity_m2_s"] / ALPHA, rel=0.01) for each in shots]


def lvm_of(count, start=CLOCK[0]):
    head = f"Channels\t1\nX0\t{start}\nDelta_X\t0.0001\n***End_of_Header***\nX_Value\tDetector\tComment\n"
    bodies = ("".join(f"\t{y}\n" for y in files.rise(seed)[start - 5e-5 < CLOCK]) for seed in range(count))
    return (
        "LabVIEW Measurement\nSeparator\tTab\n***End_of_Header***\n\n" + "\n".join(head + b for b in bodies)
    ).encode()


def tdms_of(count):
    buffer, rear = io.BytesIO(), {"wf_increment": 1e-4, "wf_start_offset": CLOCK[0]}
    with TdmsWriter(buffer) as writer:
        for seed in range(count):
            fast = np.repeat(FLASH[80:160], 2), {"wf_increment": 5e-5, "wf_start_offset": CLOCK[80] - 2.5e-5}
            group = f"Shot {seed + 1}"
            channels = {"Laser": fast, "Second Chan": (files.rise(seed), rear), "Furnace": (np.ones(3), {})}
            writer.write_segment([ChannelObject(group, name, *each) for name, each in channels.items()])
    return buffer.getvalue()


def xlsx_of(count):
    book, buffer = Workbook(), io.BytesIO()
    for seed in range(count):
        sheet = book.create_sheet(f"Shot {seed + 1}")
        for row in [("time_s", "signal"), *zip(CLOCK, files.rise(seed), strict=True)]:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "make"), [("a.lvm", lvm_of), ("a.lvm", lambda n: lvm_of(n, 0.0)), ("a.tdms", tdms_of), ("a.xlsx", xlsx_of)]
)
@pytest.mark.long
def test_a_file_that_grows_by_a_shot_gives_each_once(tmp_path, analyse, name, make):
    (tmp_path / "inbox").mkdir()
    with Station(tmp_path, "sqlite:///flashd.db") as station:
        for count in (1, 2, 3):
            (tmp_path / "inbox" / name).write_bytes(make(count))
            assert values(shots := station.scan()) == [1] * count
    assert [each["shot"] for each in analyse({name: make(3)}, *KNOWN)] == [each["shot"] for each in shots]
    assert len({each["shot"] for each in shots}) == 3


def test_a_growing_proteus_database_is_followed_and_left_alone(station):
    path = station.folder / "inbox/rig.db"
    path.parent.mkdir()
    path.write_bytes(proteus.database(lambda made: proteus.add_run(made, "Al")))
    with closing(sqlite3.connect(path, timeout=0)) as rig:
        rig.execute("PRAGMA cache_size=1")
        for number in range(3):
            proteus.add_shot(rig, "Al", number)
            # Part of the open transaction is in the file by now.
            assert len(station.scan()) == number
            rig.commit()
            assert values(station.scan()) == [1] * (number + 1)
        rig.execute("UPDATE Shots SET Result = 80 WHERE Id = 'Al-1'")
        rig.commit()
    before, shots = path.read_bytes(), station.scan()
    assert [(each["revision"], round(each["estimates"]["vendor"] * 1e6)) for each in shots] == [
        (1, 91),
        (2, 80),
        (1, 91),
    ]
    assert {(each["source"], each["inputs"]["run"]["value"]) for each in shots} == {(str(path), "Al")}
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])
    with station.database.reading() as connection:
        sizes = connection.scalars(text("SELECT size FROM records WHERE thread IS NOT NULL")).all()
    assert len(sizes) == 4 and len(set(sizes)) == 1


def test_a_new_database_is_filled_from_a_proteus_file_again(tmp_path):
    (tmp_path / "inbox").mkdir()
    fill = lambda made: (proteus.add_run(made, "Al"), *(proteus.add_shot(made, "Al", n) for n in range(2)))  # noqa: E731
    (tmp_path / "inbox/rig.db").write_bytes(proteus.database(fill))
    for name in ("one", "two"):
        with Station(tmp_path, f"sqlite:///{name}.db") as station:
            assert values(station.scan()) == [1, 1]


@pytest.mark.long
def test_a_rig_that_never_rests_is_followed_too(make_daemon):
    daemon = make_daemon(watch="[{path: inbox, settle: 1 h}]").start()
    with closing(sqlite3.connect(daemon.drop("rig.db", proteus.database(lambda made: None)), timeout=0)) as rig:
        proteus.add_run(rig, "Al")
        for number in range(3):
            proteus.add_shot(rig, "Al", number)
            rig.commit()
            until(lambda number=number: len(daemon.shots()) > number)


def test_a_layered_export_builds_the_stack(analyse):
    own = "#Density_T/(g/cm^3),2.7\n#Cp_T/(J/(g*K)),0.9\n"
    known = (
        "##Known_layers\n#Layer,1,3\n#Thickness_T/mm,0.3,0.2\n#Density_T/(g/cm^3),2.7,2.7\n#Cp_T/(J/(g*K)),0.9,0.9\n"
    )
    known += f"#Thermal_diffusivity_T/(mm^2/s),{ALPHA * 1e6},{ALPHA * 1e6}\n##Shot_information\n#Thickness_T/mm,1.5\n"
    data = "##Detector_data\n#Time/ms,#Detector/V\n" + files.rows(CLOCK * 1e3, files.rise())
    (result,) = analyse({"d.csv": f"##Shot_data,1\n{known}{own}{data}"}, "--pulse", "rectangular:2ms")
    assert (result["layer"], values([result])) == (2, [1])
    assert "layer 2 needs its `density`" in analyse({"d.csv": f"##Shot_data,1\n{known}{data}"}, *KNOWN, status=1).stderr


def test_a_bad_cell_in_a_sheet_costs_only_that_cell(analyse):
    sheet = "Thickness\t2.0\nTest_Temperature\tID\tPulse_Width\n1,200\t1.0\t2\nn/a\t2\t2\n"
    shots = {f"Al_{n}.TXT": files.linseis(files.rise(n)) for n in (1, 2)}
    first, second = analyse(shots | {"Al.met": sheet})
    assert (first["temperature_k"], first["verdict"], values([first, second])) == (1473.15, "pass", [1, 1])
    assert (second["verdict"], second["reasons"][0]["code"]) == ("warn", "unread_metadata")


@pytest.mark.parametrize("partner_first", [False, True])
def test_a_refused_partner_shows_on_its_shot_alone(tmp_path, analyse, partner_first):
    contents = {"a.pulse.csv": "time_s,signal\n0,1\n1,2\n0,3\n", "a.csv": files.shot_csv(1), "b.csv": files.shot_csv(2)}
    with Station(tmp_path, "sqlite:///flashd.db") as station:
        for name in sorted(contents, key=lambda name: ("pulse" in name) != partner_first):
            stored = station.take(name, contents[name])
        assert [each["verdict"] for each in station.take("a.pulse.csv", files.plain_csv(CLOCK, FLASH))] == ["pass"] * 2
    for shots in (stored, analyse(contents, *KNOWN, status=1).results):
        assert [each["verdict"] for each in shots] == ["warn", "pass"]
        assert "a.pulse.csv was refused" in shots[0]["reasons"][0]["message"]


@pytest.mark.parametrize("name", ["a.mat", "packed.mat", "struct.mat", "a.npy", "a.npz"])
def test_arrays(analyse, name):
    assert values(analyse({name: files.arrays(files.rise())[name]}, *KNOWN, "--time-unit", "s")) == [1]


def test_arrays_that_could_do_harm_are_refused(monkeypatch):
    monkeypatch.setattr("flashd_adapters.arrays._MOST_BYTES", 1000)
    np.save(pickled := io.BytesIO(), np.array([print], dtype=object))
    packed = zlib.compress(bytes(2000))
    bomb = files.arrays(files.rise())["a.mat"][:128] + struct.pack("<II", 15, len(packed)) + packed
    for content, cause in [(pickled.getvalue(), "pickled"), (bomb, "limit"), (files.arrays(FLASH)["a.npz"], "limit")]:
        with pytest.raises(RecordError, match=cause):
            registry.read("a.npz", content, Layout())


@pytest.mark.parametrize(
    ("content", "cause"),
    [(files.shot_csv() + "\0" * 200_000, "NUL"), ("\0" * 999, "NUL"), ("note\n" * 2500 + files.shot_csv(), "header")],
    ids=["padded", "blank", "header"],
)
def test_true_causes(analyse, content, cause):
    assert cause in analyse({"a.csv": content}, status=1).stderr


def test_only_the_samples_own_thickness_is_taken_from_a_header(analyse, tmp_path):
    header = (
        "# Coating thickness: 5 um\n# Specimen Thickness (mm): 2\n# Sample name: $a_b_c$\n# Room temperature: 20 C\n"
    )
    (result,) = analyse(
        {"a.csv": header + files.shot_csv()}, "--pulse", "rectangular:2ms", "--plot", tmp_path / "a.png"
    )
    assert (result["sample"], result["temperature_k"], values([result])) == ("$a_b_c$", None, [1])


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("proteus_plain", "", [10]),
        ("header_words.csv", "", [10]),
        ("clock_column.lvm", "--thickness 2mm --time-column 2 --time-unit s --rear-column 3", [10]),
        *((f"trace.{kind}", "--thickness 2mm --time-unit s", [10]) for kind in ("mat", "npy")),
        *((f"lvm_{kind}.lvm", "--thickness 2mm", [50]) for kind in ("no_x_two_delta_x", "multi_pulse_shorter")),
        *(
            (f"tdms_{kind}.tdms", "--thickness 2mm", [50])
            for kind in ("pulse_first_2x_faster", "pulse_longer", "laser_shorter")
        ),
        ("tdms_three_groups.tdms", "--thickness 2mm", [50] * 3),
        ("lvm_two_appended_shots.lvm", " ".join(KNOWN), [50] * 2),
        ("rigol_t0_tinc.csv", " ".join(KNOWN), [50]),
        *(
            (f"../open/{name}", "--thickness 2mm --pulse instantaneous", [4])
            for name in ("rigol_no_index.csv", "gwinstek.CSV", "overload_at_flash.csv")
        ),
        ("../open/pyrometer_clock.dat", "--thickness 2mm --pulse instantaneous --trigger-time 2s", [0.16]),
        ("proteus_layers", "", "`density`"),
        *((name, "", "results, not a shot") for name in ("results_table.csv", "flashline_result.cdt")),
    ],
)
def test_collected_cases(cli, name, options, expected):
    path = require(real.FOLDER, "the collected cases").parent / "cases/formats" / name
    done = cli("analyse", path, "--json", *options.split(), status=int(isinstance(expected, str)))
    if isinstance(expected, str):
        assert expected in done.stderr
    else:
        assert [each["diffusivity_m2_s"] * 1e6 for each in done.results] == pytest.approx(expected, rel=0.01)
        assert {each["verdict"] for each in done.results} == {"pass"}


@pytest.mark.parametrize("mark", [b"Inf", b"9.9E+37"])
def test_an_overload_does_not_join_appended_shots_that_only_their_signal_tells_apart(mark):
    content = lvm_of(2, 0.0).replace(f"\t{files.rise(1)[300]}\n".encode(), b"\t" + mark + b"\n", 1)
    parts = registry.read("a.lvm", content, Layout())[1]
    assert [len(part.dropped_lines) for part in parts] == [0, 1]


def _struct_array(fields, rows):
    return np.array([tuple(row) for row in rows], dtype=[(name, object) for name in fields])[None]


def _cells(*rows):
    cells = np.empty((len(rows), len(rows[0])), dtype=object)
    for row, column in np.ndindex(cells.shape):
        cells[row, column] = rows[row][column]
    return cells


RISES = [files.rise(seed) for seed in range(3)]
WORKSPACES = {
    "a struct array": ({"s": _struct_array(["t", "y"], [(CLOCK, y) for y in RISES])}, ["a", "a s(2)", "a s(3)"]),
    "structs alike": (
        {"one": {"t": CLOCK, "signal": RISES[0]}, "two": {"t": CLOCK[:700], "signal": RISES[1][:700]}},
        ["a", "a two"],
    ),
    "one clock": ({"t": CLOCK, "run": {"s": _struct_array("y", [[y] for y in RISES[:2]])}}, ["a", "a run.s(2)"]),
    "matrices": ({"s": _struct_array(["data"], [[np.column_stack([CLOCK, y])] for y in RISES[:2]])}, ["a", "a s(2)"]),
    "two channels": ({"ch": _struct_array(["t", "y"], [(CLOCK, FLASH), (CLOCK, RISES[0])])}, ["a"]),
    "a log beside": ({"t": CLOCK, "y": RISES[0], "log": _struct_array(["oven"], [[np.ones(50)]] * 3)}, ["a"]),
    "cells as columns": ({"C": _cells([CLOCK, RISES[0]])}, ["a"]),
    "two channels in cells": ({"C": _cells([CLOCK], [RISES[0]], [FLASH])}, ["a"]),
    "a row of cells each": ({"C": _cells([CLOCK, RISES[0]], [CLOCK[:700], RISES[1][:700]])}, ["a", "a C{2}"]),
    "a column of cells each": ({"C": _cells([CLOCK, CLOCK], RISES[:2])}, ["a", "a C{2}"]),
    "matrices in cells": ({"C": _cells([np.column_stack([CLOCK, y]) for y in RISES])}, ["a", "a C{2}", "a C{3}"]),
    "structs in cells": ({"C": _cells([{"t": CLOCK, "y": y} for y in RISES[:2]])}, ["a", "a C{2}"]),
    "cells in cells": ({"C": _cells([_cells([CLOCK, y]) for y in RISES[:2]])}, ["a", "a C{2}{1}"]),
    "cells with one clock": ({"t": CLOCK, "y": _cells(RISES[:2]), "names": _cells(["x", "y"])}, ["a", "a {2}"]),
    "cells of clocks": ({"t": _cells([CLOCK, CLOCK[:700]]), "y": _cells([RISES[0], RISES[1][:700]])}, ["a", "a {2}"]),
    "what a loop leaves": (
        {"C": _cells([np.column_stack([CLOCK, y]) for y in RISES[:2]]), "t": CLOCK, "y": RISES[1]},
        ["a", "a C{1}"],
    ),
    "fits in cells": ({"t": CLOCK, "y": RISES[0], "fits": _cells([files.rise(noise=0)] * 2)}, ["a"]),
}


@pytest.mark.parametrize("kind", WORKSPACES)
def test_every_shot_of_a_mat_file(analyse, kind):
    workspace, names = WORKSPACES[kind]
    savemat(buffer := io.BytesIO(), workspace)
    shots = analyse({"a.mat": buffer.getvalue()}, *KNOWN, "--time-unit", "s")
    assert [each["shot"] for each in shots] == names and values(shots) == [1] * len(names)
    assert len({each["diffusivity_m2_s"] for each in shots}) == len(names)
    assert (shots[0]["inputs"]["pulse"]["value"] == "measured") == kind.startswith("two channels")


@pytest.mark.parametrize("count", [3, 40])
def test_a_workbook_of_results_is_called_that(cli, tmp_path, count):
    book = Workbook()
    for row in [("Temperature (°C)", "Diffusivity (mm²/s)"), *((25 * n, 90 - n) for n in range(count))]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert "results, not a shot" in cli("analyse", tmp_path / "a.xlsx", status=1).stderr


def test_the_collected_case_with_an_analogue_filter(cli):
    """The header gives the filter's time only roughly, so the value is asked to lie within its own uncertainty."""
    path = require(real.FOLDER, "the collected cases").parent / "cases/formats/proteus_filter"
    (result,) = cli("analyse", path, "--json").results
    assert abs(result["diffusivity_m2_s"] - 1e-5) < result["uncertainty_m2_s"] < 2e-7
    assert result["verdict"] == "pass" and result["effects"]["detector_lag"]["probability"] == pytest.approx(1)
