"""Release 0.3 took an expansion coefficient for a strain. An upgrade revises those shots, and no others.

The database is what its daemon stored of ten shots of a 2 mm disc at 1020 °C, with the expansion given in various ways.
"""

import gzip
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from flashd import History
from tests.support.station import Station

STORED = Path(__file__).with_name("released") / "0.3-expansion" / "database.sql.gz"
# 2e-5 /K in a sample.yaml, as a table, in the configuration for a file and for a stream, and as a correction.
MISREAD = {"coefficient", "table", "steel", "named", "corrected"}
# Strains of 2 % and of 2e-5, the coefficient at 21 °C, the coefficient in a stream's own description, and nothing.
SOUND = {"strain", "small-strain", "one-kelvin", "own", "none"}


def test_an_upgrade_revises_exactly_the_misread_shots_once(tmp_path, caplog):
    with closing(sqlite3.connect(tmp_path / "flashd.db")) as database:
        database.executescript(gzip.decompress(STORED.read_bytes()).decode())
    with History(tmp_path / "flashd.db") as history:
        before = {each["shot"]: each for each in history.shots()}
    assert before.keys() == MISREAD | SOUND
    # The configuration has moved on to another specimen, and the files are gone.
    for _ in range(2):
        with Station(tmp_path, "sqlite:///flashd.db", "samples: {default: {thickness: 5 mm}}") as station:
            after = {each["shot"]: each for each in station.drain()}
    assert caplog.text.count("5 stored shot(s) are revised") == 1
    assert [after[name] for name in SOUND] == [before[name] for name in SOUND]
    for name in MISREAD:
        assert after[name]["revision"] == before[name]["revision"] + 1
        assert "took its expansion coefficient for a strain" in after[name]["revision_cause"]
        assert after[name]["diffusivity_m2_s"] / before[name]["diffusivity_m2_s"] == pytest.approx(1.02**2, rel=1e-3)
