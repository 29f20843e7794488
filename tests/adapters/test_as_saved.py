"""A file as people save it reads like a clean one, and a broken one is refused with its line and a cure."""

import io
import re
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flashd.core import registry
from flashd.core.text import parse_date
from flashd.record import MOST_FILE_BYTES, MOST_SAMPLES, Layout, RecordError
from tests.support import files
from tests.support.files import CLOCK

Y = files.rise()
CLEAN = files.plain_csv(CLOCK, Y)


def read(content, name="a.csv"):
    return registry.read(name, content.encode() if isinstance(content, str) else content, Layout())[1][0]


@settings(max_examples=200)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    dialect=st.sampled_from(
        [(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("   ", "."), (" ", ",")]
    ),
    heading=st.sampled_from(["time_{}", "Time ({})", "TIME [{}]", "Zeit/{}", "units row"]),
    unit=st.sampled_from([("s", 1), ("ms", 1e3), ("µs", 1e6), ("us", 1e6)]),
    title=st.sampled_from([[], ["Laser flash run 12, März"], ["2024-03-05", ""], ["# exported"]]),
    quoted=st.booleans(),
    trailing=st.booleans(),
    gaps=st.booleans(),
)
def test_any_way_of_saving_reads_the_same(encoding, end, dialect, heading, unit, title, quoted, trailing, gaps):
    separator, decimal = dialect
    head = [["Time", "Signal"], [unit[0], "V"]] if heading == "units row" else [[heading.format(unit[0]), "Signal"]]
    body = [[f"{value:.9g}".replace(".", decimal) for value in row] for row in zip(CLOCK * unit[1], Y, strict=True)]
    lines = [
        separator.join(f'"{cell}"' if quoted else cell for cell in row) + separator * trailing for row in head + body
    ]
    if gaps:
        lines[300:300] = ["", separator]
    part = read(end.join([*title, *lines, ""]).encode(encoding))
    assert part.rear_trace.time == pytest.approx(CLOCK, abs=1e-12)
    assert part.rear_trace.signal == pytest.approx(Y) and not part.dropped_lines


def with_line(number, text):
    lines = CLEAN.split("\n")
    lines[number - 1] = text
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", with_line(1, "time,signal"), "gives no unit.*--time-unit"),
        ("a.csv", with_line(1, "time (10 ms),signal"), "gives no unit"),
        ("a.csv", with_line(400, "0.001,0.5"), "line 400: time runs backwards"),
        ("a.csv", with_line(2, "about -0.01,0.1"), "line 2: 'about -0.01' stands amid the numbers"),
        ("a.csv", with_line(3, "-0.0099,oops"), "line 3: 'oops' stands amid the numbers"),
        ("a.csv", with_line(400, "0.0298,ERROR"), "line 400: 'ERROR' stands amid the numbers"),
        ("a.csv", with_line(400, "0.0298,0,5"), "line 400 has more columns"),
        ("a.csv", files.plain_csv(CLOCK, Y + 9.9e37), "every sample is marked as an overload"),
        ("a.csv", CLEAN.replace(".", ","), "decimal"),
        ("a.csv", with_line(400, "0.0298,1").replace(",", ";").replace("0.0298", "0,0298"), "line 400.*mixes decimal"),
        ("a.csv", "time_s,a,b\n" + files.rows(CLOCK, Y, Y), "Set `rear_column`"),
        ("a.csv", "", "empty"),
        ("a.csv", "time_s,signal\n", "no table of numbers"),
        ("a.fw0", files.flashline(Y, 0)[:-100], "announces 800 samples and holds 750"),
        ("a.tdms", files.tdms(Y)[:-100], "cut off"),
        ("a.xlsx", files.xlsx(Y)[:-100], "cut off or damaged"),
    ],
    ids=lambda value: value if len(value) < 50 and isinstance(value, str) else "",
)
def test_what_is_broken_is_refused(analyse, name, content, message):
    done = analyse({name: content, "good.csv": CLEAN}, "--thickness", "2mm", status=1)
    assert re.search(f"{name}: .*{message}", done.stderr)
    assert [each["shot"] for each in done.results] == ["good"]


@pytest.mark.parametrize("row", ["NaN,0.1,0.1", ",0.1,0.1", "-0.01,,0.1"])
def test_a_gap_in_the_first_row_does_not_shift_the_columns(row):
    part = read(f"time_s,rear,pulse\n{row}\n" + files.rows(CLOCK[1:], Y[1:], files.FLASH[1:]))
    assert (part.rear_trace.signal.tolist(), list(part.dropped_lines)) == (Y[1:].tolist(), [2])


def test_dropped_rows_are_counted_and_reported(analyse):
    text = with_line(200, "0.0098,NaN").replace("0.0301,", "0.03,").replace("\n0.05,", "\n,") + "End of data\n"
    (result,) = analyse({"a.csv": text}, "--thickness", "2mm", "--pulse", "rectangular:2ms")
    assert (result["dropped_rows"], result["verdict"]) == (4, "pass")
    assert "line 200, 403, 602, 802" in next(
        each["message"] for each in result["reasons"] if each["code"] == "rows_dropped"
    )


@pytest.mark.parametrize("text", ["2024-03-05T14:41:45Z", "05.03.2024 14:41:45 UTC", "5 Mar 2024 3:41:45 PM +0100"])
def test_dates(text):
    assert parse_date(text) == datetime(2024, 3, 5, 14, 41, 45, tzinfo=UTC)


@pytest.mark.parametrize("text", ["01/02/2024", "14:41", "soon", "9" * 30])
def test_a_date_that_is_not_certain_is_not_guessed(text):
    assert parse_date(text) is None


def test_limits(tmp_path):
    with pytest.raises(RecordError, match="more than the limit of 25,000,000 rows"):
        read(b"time_s,signal\n" + b"\n" * (MOST_SAMPLES + 10_000))
    with pytest.raises(RecordError, match="characters long"):
        read("1," * 1_000_000)
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(MOST_FILE_BYTES + 1)
    with pytest.raises(RecordError, match="over the limit"):
        registry.read_file(tmp_path / "huge.csv", Layout())


@pytest.mark.parametrize("member", ["xl/worksheets/sheet9.xml", "xl/more.xml"])
def test_a_workbook_that_unpacks_to_too_much_is_refused_unread(member):
    buffer = io.BytesIO(files.xlsx(Y))
    with zipfile.ZipFile(buffer, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member, b" " * (40 << 20))
    with pytest.raises(RecordError, match="unpacks to 40 MB"):
        read(buffer.getvalue(), "a.xlsx")


@pytest.mark.long
def test_ten_million_samples(cli, tmp_path):
    t = np.linspace(CLOCK[0], CLOCK[-1], 10_000_000)
    y = np.interp(t, CLOCK, files.rise(noise=0)) + np.random.default_rng(0).normal(0, 0.05, len(t))
    for name, content in {
        "1.fw0": files.flashline(y, 0),
        "1.rat": f"{1 / (t[1] - t[0])} 1 Number Chans".encode(),
    }.items():
        (tmp_path / name).write_bytes(content)
    (result,) = cli("analyse", tmp_path, "--pulse", "rectangular:2ms", "--trigger-time", "10ms", "--json").results
    assert result["diffusivity_m2_s"] == pytest.approx(files.ALPHA, rel=0.001)
