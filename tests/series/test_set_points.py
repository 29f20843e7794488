from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pypdf import PdfReader

from flashd import History
from flashd.series.point import Point
from flashd.series.setpoints import set_points
from tests.support import files, proteus, series, truth
from tests.support.station import Station

BLANK = Point._make([None] * len(Point._fields))._replace(sample="a", verdict="pass", direction="through", source="x/a")


def points(values, kelvin=300.0, start=0, own=0.01, shared=0.0, **more):
    sizes = {"uncertainty_m2_s": own, "combined_uncertainty_m2_s": np.hypot(own, shared), "shared_uncertainty": shared}
    times = (datetime(2026, 1, 1, tzinfo=UTC) + timedelta(minutes=start + n) for n in range(len(values)))
    return [
        BLANK._replace(shot=str(n), diffusivity_m2_s=value, temperature_k=kelvin, acquired_at=when, **sizes, **more)
        for n, (value, when) in enumerate(zip(values, times, strict=True))
    ]


def test_an_odd_repeat_is_marked_and_sound_ones_seldom_are():
    assert set_points(points([1.0, 1.01, 1.1, 0.99, 1.0]))[0].outliers == ["2"]
    draws = np.random.default_rng(0).normal(1, 0.01, (400, 5))
    assert sum(bool(set_points(points(each))[0].outliers) for each in draws) <= 6


def test_what_repeats_share_does_not_average_out():
    (group,) = set_points(points([1.0] * 100, shared=0.02))
    assert (group.uncertainty, group.expanded_uncertainty) == pytest.approx((0.001, 2 * np.hypot(0.001, 0.02)))


def test_directions_runs_and_legs():
    assert len(set_points(points([1.0]) + points([9.0], direction="in_plane"))) == 2
    two_runs = points([1.0]) + points([1.0], source="y/a")
    assert (len(set_points(two_runs)), [each.run for each in set_points(two_runs, by_run=True)]) == (1, ["x", "y"])
    for back, legs in ((1.0, [None, None]), (0.9, ["heating", "cooling", None])):
        cycle = points([1.0] * 3) + points([0.5] * 3, 600.0, start=10) + points([back] * 3, start=20)
        assert [each.leg for each in set_points(cycle)] == legs


def test_the_value_at_zero_rise(cli, tmp_path):
    rng, traces = np.random.default_rng(0), []
    for energy in (0.2, 0.4, 0.6, 0.8, 1.0):
        rise = truth.warming(series.CLOCK, 2e-3, series.ALPHA, 0.13 * energy, 5.6e-3)
        traces.append(20 * (energy * rise + rng.normal(0, 0.002, len(rise))))
    options = (
        series.write(tmp_path / "run", traces, "time_s,rise_K"),
        "--thickness",
        "2mm",
        "--pulse",
        "rectangular:5.6ms",
    )
    (group,) = cli("analyse", *options, "--set-points", "--json").results
    assert group["mean"] < 0.95 * series.ALPHA and group["zero_rise"] == pytest.approx(series.ALPHA, rel=0.015)
    weakest, *_, strongest = cli("analyse", *options, "--json").results
    assert strongest["effective_temperature_k"] == pytest.approx(298.15 + 1.6 * 20, abs=1)
    assert ["large_rise" in [r["code"] for r in each["reasons"]] for each in (weakest, strongest)] == [False, True]


def test_an_exclusion_is_reversible_and_outlasts_a_revision(station, cli):
    for seed in range(2):
        station.take(f"{seed}.csv", files.shot_csv(seed, temperature="25 C"))

    def counts():
        with History(station.config.database) as history:
            return [(each["count"], each["left_out"]) for each in history.set_points()]

    cli("exclude", 1, 99, "--why", "no", "--config", station.file, status=1)
    assert counts() == [(2, 0)]
    cli("exclude", 1, "--why", "the door was open", "--config", station.file)
    station.take("0.pulse.csv", files.plain_csv(files.CLOCK, files.FLASH))
    assert counts() == [(1, 1)]
    cli("report", "--out", station.folder / "r.pdf", "--config", station.file)
    assert "the door was open" in "".join(page.extract_text() for page in PdfReader(station.folder / "r.pdf").pages)
    assert len(cli("export", "--set-points", "--config", station.file).stdout.splitlines()) == 2
    cli("exclude", 1, "--undo", "--config", station.file)
    assert counts() == [(2, 0)]


def test_a_reference_out_of_its_limits_is_reported(tmp_path, caplog):
    sample = "{thickness: 2 mm, pulse: 'rectangular:2ms', temperature: 27 C, reference: %s}"
    settings = f"samples: {{Al: {sample % 'Aluminium'}, Cu: {sample % 'copper'}}}"
    with Station(tmp_path, "sqlite:///flashd.db", settings) as lab:
        (shot,) = lab.take("a.csv", files.shot_csv(1, sample="Al"))
        assert "from its reference" not in caplog.text
        lab.take("b.csv", files.shot_csv(2, sample="Cu"))
    apart = files.ALPHA / 96.8e-6 - 1
    assert [shot["reference"][key] for key in ("deviation", "normalised_error")] == pytest.approx(
        [apart, apart / 0.1], rel=0.1
    )
    assert "Cu at 27 °C is -2" in caplog.text


def test_two_runs_of_one_name_are_two_runs(station, cli):
    def fill(made):
        for run, millimetres in (("first", 2.0), ("second", 2.1)):
            proteus.add_run(made, run, ((millimetres, proteus.PLACEHOLDER),), label="Monday")
        made.execute("UPDATE Samples SET Name = 'Al'")
        for number, (run, celsius) in enumerate([("first", 25), ("first", 300), ("second", 25)]):
            proteus.add_shot(made, run, number, celsius=celsius)

    station.take("rig.db", proteus.database(fill))
    listing = ("history", "--set-points", "--json", "--config", station.file)
    assert [(each["count"], each["leg"]) for each in cli(*listing).results] == [(2, None), (1, None)]
    assert [each["run"] for each in cli(*listing, "--by-run").results] == [*["Monday (first)"] * 2, "Monday (second)"]


def test_rises_are_compared_without_their_gains():
    rises, gains = [1.0, 2.0, 3.0, 4.0], [5000.0, 2400.0, 1700.0, 1250.0]
    shots = [
        point._replace(t_inf=rise * gain, gain=gain)
        for point, rise, gain in zip(points([1.1, 1.2, 1.3, 1.4]), rises, gains, strict=True)
    ]
    assert set_points(shots)[0].zero_rise == pytest.approx(1.0)
    assert set_points([each._replace(t_inf=each.gain) for each in shots])[0].zero_rise is None
    # A result from before gains were stored cannot be set beside the others.
    assert set_points([*shots[:3], shots[3]._replace(gain=None)])[0].zero_rise is None


def test_an_exclusion_and_its_undoing_are_revisions_that_leave_the_analysis_as_it_was(station, cli):
    (first,) = station.take("a.csv", files.shot_csv())
    for options in (["--why", "a draught"], ["--why", "a draught"], ["--undo"], ["--undo"]):
        cli("exclude", 1, *options, "--config", station.file)
    with History(station.config.database) as history:
        revisions = [history.shot(1, revision=number) for number in (1, 2, 3)]
        assert history.shots() == [revisions[2]]
        assert history.curves(1)["record"][1] == pytest.approx(files.rise())
    assert [each["excluded"] for each in revisions] == [None, "a draught", None]
    assert revisions[2] | {"revision": 1, "revision_cause": None} == revisions[0] == first
    shown = cli("show", 1, "--raw", station.folder / "raw", "--config", station.file).stdout
    assert "left out of means with `flashd exclude`: a draught" in shown and (station.folder / "raw/a.csv").exists()
    with station.database.reading() as connection:
        fit = "SELECT e.value FROM measurements m JOIN estimates e ON e.result_id = m.result_id AND e.method = 'fit'"
        assert connection.exec_driver_sql(fit).scalars().all() == [first["estimates"]["fit"]]
