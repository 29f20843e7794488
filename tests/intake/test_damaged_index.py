"""`files.db` is only a shortcut, so no damage to it stops a start or changes a shot."""

import numpy as np
import pytest

from tests.support import files
from tests.support.lab import Lab

PAGE = 4096


@pytest.mark.parametrize("damage", ["zeros", "noise"])
@pytest.mark.long
def test_any_damaged_page(tmp_path, caplog, damage):
    with Lab(tmp_path, "sqlite:///flashd.db") as lab:
        lab.described_shot()
        shots = lab.scan()
    path = tmp_path / "flashd-state" / "files.db"
    sound = path.read_bytes()
    for start in range(0, len(sound), PAGE):
        page = bytes(PAGE) if damage == "zeros" else np.random.default_rng(start).bytes(PAGE)
        path.write_bytes(sound[:start] + page + sound[start + PAGE :])
        caplog.clear()
        with Lab(tmp_path, "sqlite:///flashd.db") as lab:
            assert lab.scan() == shots
        assert "files.db is damaged" in caplog.text, start
    with Lab(tmp_path, "sqlite:///flashd.db") as lab:
        lab.write("b.csv", files.shot_csv(2))
        assert len(lab.scan()) == 2
