import sqlite3
import tracemalloc
from contextlib import closing

import numpy as np
import pytest

from flashd.core.filters import Filters
from flashd.measure.find_shots import Progress, find_shots
from flashd.record import Layout
from flashd.store import queries
from tests.support import files, proteus, truth
from tests.support.lab import execute
from tests.support.proteus import NOT_SET, add_run, add_shot

ALUMINIUM = (2.7, {1: [(20, 0.896), (420, 1.096)], 2: [(0, 10)], 3: [(24, 0.0), (424, 0.01)]})


def codes(result):
    return [each["code"] for each in result["reasons"] if each["severity"] != "note"]


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16le"])
def test_every_shot_comes_with_what_its_run_says(analyse, encoding):
    def fill(database):
        add_run(database, "Al α", [(2.0, ALUMINIUM)])
        add_run(database, "thin", [(1.0, proteus.PLACEHOLDER)])
        add_shot(database, "thin", 3, result=NOT_SET, pulse=None)
        add_shot(database, "Al α", 1, celsius=22.0)
        add_shot(database, "Al α", 2, celsius=224.0)

    cool, hot, thin = analyse({"campaign.db": proteus.database(fill, encoding)}, "--pulse", "rectangular:2ms")
    assert [each["verdict"] for each in (cool, hot, thin)] == ["pass"] * 3
    assert (cool["sample"], cool["shot"], cool["acquired_at"]) == ("Al α", "20240305T100001", "2024-03-05T09:00:01Z")
    assert (cool["temperature_k"], cool["estimates"]["vendor"]) == pytest.approx((295.15, 91e-6))
    used = {name: each["value"] for name, each in hot["inputs"].items()}
    assert (used["pulse"], used["diameter_m"], used["viewed_diameter_m"]) == ("measured", 0.05, 0.0089)
    assert (used["thickness_m"], used["specific_heat_j_kg_k"]) == pytest.approx((2.01e-3, 998))
    expected = [files.ALPHA, files.ALPHA * 1.005**2, files.ALPHA / 4]
    assert [each["diffusivity_m2_s"] for each in (cool, hot, thin)] == pytest.approx(expected, rel=0.005)
    # Placeholders are no properties, and "not set" is no result.
    assert (thin["conductivity_w_m_k"], thin["estimates"]["vendor"]) == (None, None)
    assert hot["conductivity_w_m_k"] == pytest.approx(hot["diffusivity_m2_s"] * 2700 * 998 / 1.005**3)


def test_layers(analyse):
    known = (2.7, {1: [(25, 0.896)], 2: [(0, files.ALPHA * 1e6), (99, files.ALPHA * 1e6)]})
    y = truth.layered(files.CLOCK, truth.COATED, pulse=files.PULSE) + files.rise(1) - files.rise(noise=0)

    def fill(database, coat=(7.81, {1: [(25, 0.48)], 2: [(25, 99.0)]})):
        add_run(database, "coated", [(1.76, known), (0.24, coat)], unknown=1)
        add_shot(database, "coated", 1, y)

    (result,) = analyse({"a.db": proteus.database(fill)})
    assert (result["layer"], result["diffusivity_m2_s"]) == (2, pytest.approx(truth.COATED[1][1], rel=0.01))
    lacking = proteus.database(lambda database: fill(database, proteus.PLACEHOLDER))
    assert "layer 2 needs its `density`" in analyse({"a.db": lacking}, status=1).stderr


def test_an_odd_shot_costs_only_itself(analyse):
    def fill(database):
        for number, (name, shape) in enumerate({"slit": 5, "empty": 2, "disc": 2}.items()):
            add_run(database, name, shape=shape)
            add_shot(database, name, number, np.full(50, np.nan) if name == "empty" else None)

    slit, empty, disc = analyse({"a.db": proteus.database(fill)})
    assert [codes(each) for each in (slit, empty, disc)] == [["unmodelled_holder"], ["record_too_short"], []]
    assert "slit holder whose sizes are not given" in slit["reasons"][0]["message"]
    assert (slit["diffusivity_m2_s"], slit["estimates"]["vendor"]) == (None, pytest.approx(91e-6))


def test_other_databases_are_passed_over_and_a_cut_one_is_refused(analyse):
    with closing(sqlite3.connect(":memory:")) as other:
        other.execute("CREATE TABLE shots (id)")
        contents = {"notes.db": other.serialize(), "a.csv": files.shot_csv(thickness="2 mm")}
    assert len(analyse(contents)) == 1
    assert "cut-off or damaged" in analyse({"a.db": proteus.small()[:-2048]}, status=1).stderr


def test_a_database_with_no_shots_yet_is_called_empty(lab, cli):
    path = lab.proteus("rig.db", [])
    assert "still empty" in cli("analyse", path, status=1).stderr
    assert lab.scan() == [] and lab.refusals() == []


def test_a_database_in_wal_mode_is_read_while_its_log_is_empty_and_refused_by_name_otherwise(lab, cli):
    path = lab.proteus("rig.db", [1])
    execute(path, "PRAGMA journal_mode=WAL")
    assert len(lab.scan()) == len(cli("analyse", path, "--json").results) == 1
    with closing(sqlite3.connect(path)) as rig:
        add_shot(rig, "Al", 2)
        rig.commit()
        assert len(lab.scan()) == 1
        for said in (*lab.refusals(), cli("analyse", path.parent, status=1).stderr):
            assert "WAL mode" in said and "rig.db-wal" in said
        assert len(lab.refusals()) == 1
    assert len(lab.scan()) == 2 and lab.refusals() == []
    assert list(path.parent.iterdir()) == [path]


def test_the_daemon_s_own_new_database_is_passed_over(lab, cli):
    lab.write("a.csv", files.shot_csv(thickness="2 mm"))
    lab.drain()
    assert len(cli("analyse", lab.folder, "--json").results) == 1


@pytest.mark.long
def test_analyse_holds_one_shot_of_a_database_at_a_time_and_lets_the_rig_go_on(lab):
    path, progress = lab.proteus("rig.db", []), Progress()
    with closing(sqlite3.connect(path)) as rig:
        for number in range(600):
            add_shot(rig, "Al", number, np.ones(800))
        rig.commit()
        tracemalloc.start()
        for count, _ in enumerate(find_shots([path], lambda _: Layout(), progress=progress), 1):
            if count == 300:
                add_shot(rig, "Al", 999)
                rig.commit()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert count == progress.total == 600 and peak < path.stat().st_size / 3


def test_a_stack_whose_unknown_cannot_be_told_is_refused_until_it_is_described(lab):
    known = (2.7, {1: [(25, 0.896)], 2: [(25, files.ALPHA * 1e6)]})
    lab.write(
        "a.db",
        proteus.database(lambda made: (add_run(made, "Al", [(1.0, known)] * 2, None), add_shot(made, "Al", 1))),
    )
    assert lab.scan() == []
    assert "which of them is the unknown. Describe the whole stack under `layers`" in lab.refusals()[0]
    layer = "thickness: 1 mm, density: 2.7 g/cm3, specific_heat: 896 J/kg/K"
    lab.write("sample.yaml", f"layers: [{{{layer}, diffusivity: {files.ALPHA} m2/s}}, {{{layer}}}]")
    (shot,) = lab.scan()
    assert (shot["layer"], shot["diffusivity_m2_s"]) == (2, pytest.approx(files.ALPHA, rel=0.01))


@pytest.mark.parametrize(("stated", "used"), [(8.0, 8e-3), (NOT_SET, None), (0.0, None)])
def test_the_beam_of_an_lfa_457(lab, stated, used):
    path = lab.proteus("rig.db", [1])
    execute(path, f"INSERT INTO Measurements_Lfa457 VALUES ('Al', {stated})")
    assert lab.scan()[0]["inputs"].get("beam_diameter_m", {}).get("value") == used


def test_the_gain_is_kept_beside_a_rise_in_volts(lab):
    with closing(sqlite3.connect(lab.proteus("rig.db", [1]))) as rig, rig:
        add_shot(rig, "Al", 2, 3 * files.rise(2), gain=3000)
    low, high = lab.scan()
    assert (low["gain"], high["gain"], high["t_inf"]) == (1000, 3000, pytest.approx(3 * low["t_inf"], rel=0.01))
    with lab.database.reading() as connection:
        assert [each.rise for each in queries.points(connection, Filters())] == pytest.approx([1e-3] * 2, rel=0.02)
