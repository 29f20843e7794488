"""Where loggers and oscilloscopes put their clock, how they mark an overload, and the advice of a refusal."""

import io
import re
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from flashd.core import registry
from flashd.record import Layout, RecordError
from tests.support import files
from tests.support.files import ALPHA, CLOCK, FLASH, rows

Y = files.rise()
KNOWN = ("--thickness", "2mm", "--pulse", "rectangular:2ms")
COUNT = np.arange(len(CLOCK))


def read(content, name="a.csv", **layout):
    (part,) = registry.read(name, content.encode() if isinstance(content, str) else content, Layout(**layout))[1]
    return part


HEADERS = {
    "under Start and Increment": "CH1,CH2,Start,Increment,\nVolt,Volt,-1e-2,1e-4\n" + rows(Y, FLASH, end=",\n"),
    "with other names": "Detector,Start,Increment\nV,-0.01,0.0001\n" + rows(Y),
    "in a row of numbers": "Start,Increment\n-1e-2,1e-4\n" + rows(FLASH, Y),
    "numbered from later on": "X,CH1,Start,Increment\nSequence,Volt,-7e-2,1e-4\n" + rows(COUNT + 600, Y),
    "numbered from 1": "t0: -10 ms\ndt: 0.1 ms\nNo,AI0\n" + rows(COUNT + 1, Y),
    "the unit in a line": "Source,CH1,\nHorizontal Units,ms,\nMode,Detail,\nWaveform Data,\n" + rows(CLOCK * 1e3, Y),
    "the unit by the step": "Source,CH1\nSampling Period,100 us\n" + rows(CLOCK * 1e3, Y),
    "a time for each channel": "Sampling Period,1.0E-04,Sampling Period,1.0E-04\n" + rows(CLOCK, FLASH, CLOCK, Y),
    "a bare step with its unit": "HUnit;ms\nHResolution;0,1\nHOffset;-10\n" + rows(Y).replace(".", ","),
    "units in brackets": "Start time (ms)\t-10\nTime step (µs)\t100\n" + rows(Y, FLASH, separator="\t"),
    "units in cells": "XZero,-10,ms\nXIncr,0.1,ms\nChannel A,Channel B\n" + rows(FLASH, Y),
    "a rate": "#Sample rate: 10 kSa/s\n#Start: -0.01 s\nArea 1\n" + rows(Y),
    "a decimal comma": "Start: -0,01 s\nSampling interval: 0,1 ms\n" + rows(Y).replace(".", ","),
}


@pytest.mark.parametrize("case", HEADERS)
def test_a_clock_in_the_header(case):
    trace = read(HEADERS[case]).rear_trace
    assert trace.time == pytest.approx(CLOCK, abs=1e-9) and trace.signal == pytest.approx(Y)


def test_times_in_whole_steps_of_the_header_s_unit_are_no_row_numbers():
    assert read("Time unit: ms\n" + rows(COUNT - 100, Y)).rear_trace.time == pytest.approx(CLOCK * 10)


def test_settings_and_headings_come_before_the_header():
    assert read("dt: 1 s\ntime_s,signal\n" + rows(CLOCK, Y)).rear_trace.time == pytest.approx(CLOCK)
    assert read("dt: 1 s\n" + rows(Y), sample_rate=1e4).rear_trace.time == pytest.approx(CLOCK + 0.01)
    assert read("Time unit: s\n" + rows(CLOCK * 1e3, Y), seconds_per_unit=1e-3).rear_trace.time == pytest.approx(CLOCK)


def test_a_folder_s_unit_and_rate_are_for_its_plain_tables_and_not_for_its_oscilloscope():
    in_milliseconds = read("Frame rate: 50 Hz\n" + rows(COUNT, Y), seconds_per_unit=1e-3)
    assert in_milliseconds.rear_trace.time == pytest.approx(COUNT * 1e-3)
    for text in (*files.oscilloscopes(Y).values(), "CH1V,t0 =-1.0e-02, tInc = 1.0e-04,\n" + rows(Y, end=",,\n")):
        assert read(text, seconds_per_unit=1e-3, sample_rate=50.0).rear_trace.time == pytest.approx(CLOCK)


def _stamps(form, start, step=0.1):
    moments = (datetime.fromisoformat(f"2024-01-15 {start}") + timedelta(seconds=step * n) for n in range(len(Y)))
    return [each.strftime(form.replace("%f", f"{each.microsecond // 1000:03}")) for each in moments]


@settings(max_examples=150)
@given(
    form=st.sampled_from(
        [
            *("%H:%M:%S.%f", "%H:%M:%S,%f", "%H:%M:%S:%f", "%M:%S.%f", "%I:%M:%S.%f %p", "%d/%m/%Y{}%H:%M:%S.%f"),
            *("%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%dT%H:%M:%S.%f+01:00", "%d.%m.%Y %H:%M:%S,%f", "%d-%b-%Y %H:%M:%S.%f"),
        ]
    ),
    start=st.sampled_from(["00:00:00", "09:14:58.3", "12:59:30", "23:59:50"]),
    separator=st.sampled_from(["\t", ";", ",", " "]),
    heading=st.sampled_from([None, "Time", "Timestamp", "Time(hh:mm:ss.ms)"]),
    is_numbered=st.booleans(),
)
def test_a_clock_s_time_counts_from_the_first_row(form, start, separator, heading, is_numbered):
    form = form.replace(",", "." if separator == "," else ",").format(separator)
    lines = [f"{stamp}{separator}{y:.6f}" for stamp, y in zip(_stamps(form, start), Y, strict=True)]
    if is_numbered:
        lines = [f"{number}{separator}{line}" for number, line in enumerate(lines, 1)]
    if heading and separator not in form:
        lines.insert(0, separator.join(["Scan"] * is_numbered + [heading, "Area"]))
    trace = read("\n".join([f"Resolution:{separator}0.1", *lines]), trigger_time=10.0).rear_trace
    assert trace.time == pytest.approx(CLOCK * 1e3, abs=1e-6) and trace.signal == pytest.approx(Y)


def test_a_clock_beside_a_time_column_is_passed_over_unless_it_is_chosen():
    lines = (f"{stamp},{t:.4f},{y}" for stamp, t, y in zip(_stamps("%H:%M:%S.%f", "12:00"), CLOCK, Y, strict=True))
    text = "\n".join(["Date: 2024-01-15", "Time: 12:00:00", "Stamp,Time (s),Signal", *lines])
    assert read(text).rear_trace.time == pytest.approx(CLOCK)
    assert read(text, time_column="Stamp").rear_trace.time == pytest.approx(0.1 * COUNT)
    assert read(text).metadata.acquired_at == datetime(2024, 1, 15, 12).astimezone()


def test_a_clock_with_its_milliseconds_in_the_next_column_and_a_temperature_headed_t():
    lines = (
        f"{n},{stamp},{y}\n"
        for n, (stamp, y) in enumerate(zip(_stamps("%Y/%m/%d %H:%M:%S,%f", "12:00"), Y, strict=True))
    )
    trace = read("No.,Date&Time,ms,T\n" + "".join(lines)).rear_trace
    assert trace.time == pytest.approx(0.1 * COUNT) and trace.signal == pytest.approx(Y)


def _marked(places, mark, y=Y):
    cells = np.where(np.isin(COUNT, places), mark, y.astype(str))
    return "time_s,signal\n" + "".join(f"{t:.4f},{cell}\n" for t, cell in zip(CLOCK, cells, strict=True))


@pytest.mark.parametrize("mark", ["9.9E+37", "-9.9e37", "9.91E37", "OVLD", "+OVER", "O.L", "Infinity", "∞", "+++++++"])
def test_a_few_overloads_are_missing_samples(mark):
    places = [0, 100, 101, 500]
    part = read(_marked(places, mark))
    assert list(part.dropped_lines) == [2, 102, 103, 502]
    assert part.rear_trace.signal.tolist() == np.delete(Y, places).tolist()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("noise", [0.0001, 0.003, 0.02])
@pytest.mark.parametrize("top", [0.6, 0.9])
def test_many_overloads_are_clipping(analyse, top, noise, sign):
    y = files.rise(noise=noise)
    (result,) = analyse({"a.csv": _marked(np.flatnonzero(y > top), "9.9E+37", sign * y)}, *KNOWN)
    assert result["verdict"] == "fail" and "clipped" in [each["code"] for each in result["reasons"]]


@pytest.mark.parametrize("count", [1, 6, 20])
def test_an_overload_during_the_flash_leaves_the_value(analyse, count):
    (result,) = analyse({"a.csv": _marked(range(101, 101 + count), "OVER")}, *KNOWN)
    assert result["diffusivity_m2_s"] == pytest.approx(ALPHA, rel=0.01)
    assert (result["verdict"], result["dropped_rows"]) == ("pass" if count < 20 else "warn", count)


def test_an_overloaded_pulse_detector_costs_no_sample_of_the_rear_face_and_warns(analyse):
    text = "time_s,rear,pulse\n" + rows(CLOCK, Y, np.where(FLASH > 2, 9.9e37, FLASH))
    assert read(text).rear_trace.signal.tolist() == Y.tolist()
    (result,) = analyse({"a.csv": text}, "--thickness", "2mm")
    assert "pulse_unusable" in [each["code"] for each in result["reasons"] if each["severity"] == "warn"]


_SECONDS = _stamps("%H:%M:%S", "12:00")
REFUSED_AT_FIRST = {
    "one column": rows(Y),
    "two channels": "Volt,Volt\n" + rows(Y, FLASH),
    "two that rise": "a,b\n" + rows(Y, Y * 2),
    "no unit": "Mode,Detail\n" + rows(CLOCK - CLOCK[0], Y),
    "a bare step": "Increment,0.0001\n" + rows(Y, FLASH),
    "a bare step and times": "Step,1\ndt,0.0001\n" + rows(CLOCK - CLOCK[0], Y),
    "a bare step and row numbers": "Increment,0.0001\n" + rows(COUNT, Y),
    "whole seconds": "Resolution\t0.1\nTime\tArea\n" + "".join(map("{}\t{}\n".format, _SECONDS, Y)),
    "three channels": rows(CLOCK - CLOCK[0], Y, Y * 2, Y * 3),
    "a long header": "note\n" * 2500 + "time_s,signal\n" + rows(CLOCK - CLOCK[0], Y),
}


@pytest.mark.parametrize("case", REFUSED_AT_FIRST)
def test_each_option_that_a_refusal_suggests_leads_to_the_shot(case):
    def follow(layout):
        try:
            trace = read(REFUSED_AT_FIRST[case], **layout).rear_trace
        except RecordError as error:
            listed = re.search(r"one of (\d+)", str(error))
            true = {
                "time_unit": {"seconds_per_unit": 1.0},
                "sample_rate": {"sample_rate": 1e4},
                "rear_column": {"rear_column": listed and listed[1]},
                "skip_rows": {"skip_rows": 2500},
            }
            suggested = re.findall(r"[Ss]et `(\w+)`|with `(\w+)`", str(error))
            assert suggested, error
            for option in map("".join, suggested):
                assert true[option].keys() - layout.keys(), error
                follow(layout | true[option])
        else:
            assert layout and trace.time == pytest.approx(CLOCK - CLOCK[0]) and trace.signal == pytest.approx(Y)

    follow({})


def _workbook(*states):
    book, buffer = Workbook(), io.BytesIO()
    book.active.append(["notes"])
    for seed, state in enumerate(states):
        sheet = book.create_sheet(f"s{seed}")
        sheet.sheet_state = state
        for row in [("Time (s)", "Rear"), *zip(CLOCK, files.rise(seed), strict=True)]:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def _heights(shots):
    """The sheets' noise sets them apart in the fourth figure."""
    return [round(each["t_inf"], 7) for each in shots]


def test_hidden_sheets_are_no_shots(analyse, lab, cli, tmp_path):
    content = _workbook("hidden", "visible", "veryHidden", "visible")
    shots = analyse({"a.xlsx": content}, *KNOWN)
    assert [each["shot"] for each in shots] == ["a", "a s3"]
    assert _heights(lab.take("a.xlsx", content)) == _heights(shots)
    (tmp_path / "b.xlsx").write_bytes(_workbook("hidden"))
    assert "on hidden sheets" in cli("analyse", tmp_path / "b.xlsx", status=1).stderr


def test_a_shot_that_was_stored_from_beside_a_hidden_sheet_is_read_again_from_its_own(lab, flashd, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr("flashd.record.Part.is_shot", property(lambda part: part.rear_trace is not None))
        before = lab.take("a.xlsx", _workbook("hidden", "visible"))
    flashd("reprocess", "1", "2")
    assert _heights(lab.drain()) == _heights(before) and len(before) == 2


def test_a_workbook_in_strict_form():
    names = {
        b"schemas.openxmlformats.org/spreadsheetml/2006/main": b"purl.oclc.org/ooxml/spreadsheetml/main",
        b"schemas.openxmlformats.org/officeDocument/2006": b"purl.oclc.org/ooxml/officeDocument",
        b"<workbook ": b'<workbook conformance="strict" ',
        b"<workbookPr ": b'<workbookPr dateCompatibility="0" ',
    }
    with zipfile.ZipFile(io.BytesIO(files.xlsx(Y))) as usual, zipfile.ZipFile(buffer := io.BytesIO(), "w") as strict:
        for entry in usual.namelist():
            strict.writestr(entry, re.sub(b"|".join(names), lambda found: names[found[0]], usual.read(entry)))
    assert read(buffer.getvalue(), "a.xlsx").rear_trace.signal == pytest.approx(Y)


def test_a_workbook_with_a_column_of_times_of_day():
    book, buffer = Workbook(), io.BytesIO()
    for row in [
        ("Time", "Area"),
        *zip(map(datetime.fromisoformat, _stamps("%Y-%m-%d %H:%M:%S.%f", "23:59:50")), Y, strict=True),
    ]:
        book.active.append(row)
    book.save(buffer)
    assert read(buffer.getvalue(), "a.xlsx").rear_trace.time == pytest.approx(0.1 * COUNT, abs=1e-3)
