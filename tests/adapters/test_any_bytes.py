"""Any bytes give parts or a clear refusal. The adapters are called directly, with nothing to catch for them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flashd.core.registry import adapters
from flashd.record import CERTAIN, NO, Layout, RecordError
from tests.support import files, proteus
from tests.support.files import CLOCK, FLASH

Y = files.rise()
SEEDS = {
    "arrays": list(files.arrays(Y[:20]).items()),
    "flashline": [("a.fw0", files.flashline(Y[:50], 0)), ("a.rat", files.RAT)],
    "kvant": [("a.dat", files.kvant(Y)[:600])],
    "linseis": [
        ("a_1.TXT", files.linseis(Y)[:600]),
        ("a.lfr", files.lfr((1, 20), (2, 30))),
        ("a.met", files.met(1, 2)),
    ],
    "lvm": [("a.lvm", files.lvm(Y)[:800]), ("a.lvm", files.lvm(Y, with_time=False)[:800])],
    "netzsch": [
        ("a.csv", files.netzsch(CLOCK[:20], FLASH[:20], kind, german=kind == "Pulse")) for kind in ("Detector", "Pulse")
    ],
    "oscilloscope": [("a.csv", text.encode()[:500]) for text in files.oscilloscopes(Y).values()],
    "proteus": [("a.db", proteus.small())],
    "table": [
        (name, files.shot_csv(thickness="2 mm", date="2024-03-05").encode()[:400]) for name in ("a.csv", "a.pulse.txt")
    ],
    "tdms": [("a.tdms", files.tdms(Y[:10]))],
    "wire": [("a.flash", files.flash_file(files.messages("a", chunks=80, temperature="20 C")[:4]))],
    "xlsx": [("a.xlsx", files.xlsx(Y))],
}
AWKWARD = [
    b"\n",
    b"\r",
    b",",
    b";",
    b"\t",
    b'"',
    b".",
    b"-",
    b"#",
    b"\0",
    b"e999",
    b"nan",
    b"9" * 400,
    b"\xff\xff\xff\x7f",
    "²٣".encode(),
]
edits = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(AWKWARD) | st.binary(max_size=6)), max_size=6
)
layouts = st.sampled_from(
    [Layout(), Layout(seconds_per_unit=1e-3), Layout(sample_rate=1e3, rear_column="2", skip_rows=1)]
)


def test_every_built_in_adapter_is_covered():
    assert set(SEEDS) == set(adapters())


@pytest.mark.parametrize("adapter", SEEDS)
@settings(max_examples=250)
@given(
    choice=st.integers(0, 9),
    edits=edits,
    cut=st.none() | st.floats(0, 1),
    other=st.none() | st.binary(),
    layout=layouts,
)
@pytest.mark.long
def test_any_bytes(adapter, choice, edits, cut, other, layout):
    name, content = SEEDS[adapter][choice % len(SEEDS[adapter])]
    content = other if other and choice == 9 else content
    for where, removed, inserted in edits:
        at = int(where**2 * len(content))
        content = content[:at] + inserted + content[at + (len(inserted) if choice % 2 else removed) :]
    content = content if cut is None else content[: int(cut * len(content))]
    assert NO <= adapters()[adapter].match(name, content) <= CERTAIN
    try:
        parts = adapters()[adapter].read(name, content, layout)
    except RecordError as error:
        assert 10 < len(str(error)) < 1000
    else:
        assert all(part.key or np.isfinite(part.rear_trace.signal).all() for part in parts)
