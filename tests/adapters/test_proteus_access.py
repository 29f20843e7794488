"""Nothing here can write an Access database, so most of these tests read the published one."""

import struct
from importlib import metadata

import pytest
from sqlalchemy import text

from flashd.record import Layout, RecordError
from flashd_adapters import proteus
from flashd_adapters._helpers.proteus_access import with_new_names


def test_every_shot_comes_with_what_its_run_says(felt):
    parts = proteus.read("felt.mdb", felt.content, Layout())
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
    whole_pages = int(len(felt.content) * kept) // 4096 * 4096
    with pytest.raises(RecordError, match=r"cut-off|damaged"):
        proteus.read("felt.mdb", felt.content[: whole_pages + extra], Layout())


@pytest.mark.parametrize("content", [b"\0\1\0\0Standard Jet DB\0" + bytes(4076), b"no database"])
def test_what_only_looks_like_one_is_refused_with_the_cure(analyse, access_parser, content):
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


def test_a_growing_file_is_followed_and_each_shot_is_stored_once(lab, felt):
    lab.write("felt.ldb", "in use")
    for count in (0, 1, 3):
        lab.write("felt.mdb", felt.first(count))
        assert [each["revision"] for each in lab.scan()] == [1] * count
    with lab.database.reading() as connection:
        sizes = connection.scalars(text("SELECT size FROM records")).all()
    assert len(sizes) == 3 and sum(sizes) < len(felt.content) / 10


def test_a_piece_reads_as_the_shot_does_in_the_whole_file(felt, tmp_path):
    (path := tmp_path / "felt.mdb").write_bytes(felt.content)
    pieces = [proteus.read("felt.mdb", each.extract(), Layout()) for each in proteus.pieces_of(path)]
    for (piece,), whole in zip(pieces, proteus.read("felt.mdb", felt.content, Layout()), strict=True):
        assert (piece.metadata, piece.identity, piece.run) == (whole.metadata, whole.identity, whole.run)
        assert (piece.rear_trace.signal == whole.rear_trace.signal).all()
        assert (piece.pulse_trace.signal == whole.pulse_trace.signal).all()


def test_a_file_that_is_half_written_is_refused_until_it_is_whole(lab, felt):
    lab.write("felt.mdb", felt.first(1)[: 4096 * 280])
    assert lab.scan() == [] and "cut-off" in lab.refusals()[0]
    lab.write("felt.mdb", felt.first(1))
    assert len(lab.scan()) == 1 and lab.refusals() == []


def test_a_trace_whose_pages_form_a_loop_is_refused(felt):
    content = bytearray(felt.content)
    for page in range(0, len(content), 4096):
        if content[page + 4 : page + 8] == b"LVAL":
            # Its first record goes on in itself.
            struct.pack_into("<I", content, page + (struct.unpack_from("<H", content, page + 14)[0] & 0xFFF), page >> 4)
    with pytest.raises(RecordError, match="share a record"):
        proteus.read("felt.mdb", bytes(content), Layout())


@pytest.mark.long
def test_shots_that_were_stored_with_the_whole_file_are_not_doubled(station, felt):
    assert len(station.take("felt.mdb", felt.first(20))) == 20
    for name in ("felt.mdb", "copy.mdb"):
        (station.folder / "inbox" / name).write_bytes(felt.content)
        assert len(station.scan()) == 25
