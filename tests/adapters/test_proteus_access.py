"""Nothing here can write an Access database, so most of these tests read the published one."""

from importlib import metadata

import pytest

from flashd.record import Layout, RecordError
from flashd_adapters import proteus
from flashd_adapters._proteus_access import with_new_names


@pytest.fixture(scope="module")
def felt(data):
    return (data / "netzsch-access" / "carbon-felt.mdb").read_bytes()


def test_every_shot_comes_with_what_its_run_says(felt):
    parts = proteus.read("felt.mdb", felt, Layout())
    assert len({each.identity for each in parts}) == 25
    assert [round((each.metadata.temperature - 273.15) / 100) for each in parts[::5]] == [0, 5, 10, 15, 19]
    second = parts[1]
    assert (second.metadata.thickness, second.metadata.diameter) == pytest.approx((5.6e-3, 20e-3))
    assert (second.metadata.shot, second.metadata.vendor_diffusivity) == (
        "20150413T105333",
        pytest.approx(1.9585e-6, 1e-4),
    )
    assert (len(second.rear_trace), len(second.pulse_trace)) == (3000, 1500)
    assert second.rear_trace.time[-1] - second.rear_trace.time[0] == pytest.approx(22.41, rel=0.01)


def test_a_library_that_is_too_old_is_named(monkeypatch):
    monkeypatch.setattr(metadata, "version", lambda _: "0.0.4")
    with pytest.raises(RecordError, match=r"pip install 'access-parser>=0\.0\.6'"):
        proteus.read("old.mdb", b"\0\1\0\0Standard Jet DB\0" + bytes(8172), Layout())


@pytest.mark.parametrize("kept", [0.002, 0.1, 0.5, 0.9])
@pytest.mark.parametrize("extra", [0, 100])
def test_a_cut_file_is_refused(felt, kept, extra):
    whole_pages = int(len(felt) * kept) // 4096 * 4096
    with pytest.raises(RecordError, match=r"cut-off|damaged"):
        proteus.read("felt.mdb", felt[: whole_pages + extra], Layout())


@pytest.mark.parametrize("content", [b"\0\1\0\0Standard Jet DB\0" + bytes(4076), b"no database"])
def test_what_only_looks_like_one_is_refused_with_the_cure(analyse, content):
    assert "Copy it again" in analyse({"a.mdb": content}, status=1).stderr


def test_deleted_shots_and_runs_are_passed_over_and_cloaked_ones_are_marked():
    shots = with_new_names(
        {
            "Mment": [{"Id": "kept"}, {"Id": "gone", "Deleted": True}],
            "TempStep": [{"Id": run, "IdMment": run} for run in ("kept", "gone")],
            "SubStep": [{"Id": run, "IdTempStep": run} for run in ("kept", "gone")],
            "Shot": [
                {"Id": 1, "IdSubStep": "kept", "dtDateTime": 2.5},
                {"Id": 2, "IdSubStep": "kept", "Cloaked": True, "dtDateTime": 1e300},
                {"Id": 3, "IdSubStep": "kept", "Deleted": True},
                {"Id": 4, "IdSubStep": "gone"},
            ],
        }
    )["Shots"]
    assert [(each["Id"], each["Flags"], each["DateTime"]) for each in shots] == [(1, 0, "19000101T120000"), (2, 1, "")]


@pytest.mark.long
def test_the_daemon_takes_each_shot_once(station, felt):
    assert len(station.take("felt.mdb", felt)) == 25
    assert len(station.take("copy.mdb", felt)) == 25
