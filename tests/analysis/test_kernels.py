"""The same records give the same results, whichever processor's code the linear algebra runs."""

import json
import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest

PROGRAM = """
import json, flashd, threadpoolctl
from tests.analysis.test_poor_records import poor_record

results = [flashd.analyse(poor.time, poor.signal, **poor.settings) for poor in map(poor_record, range(150))]
kernels = {each["architecture"] for each in threadpoolctl.threadpool_info() if each["internal_api"] == "openblas"}
print(json.dumps([sorted(kernels), results]))
"""


@pytest.mark.long
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="these are kernels for x86")
def test_two_kernels_agree():
    found = []
    for kernel in ("Haswell", "Nehalem"):
        environment = os.environ | {"OPENBLAS_CORETYPE": kernel, "OPENBLAS_NUM_THREADS": "1"}
        printed = subprocess.check_output(
            [sys.executable, "-c", PROGRAM], env=environment, cwd=Path(__file__).parents[2]
        )
        in_use, results = json.loads(printed)
        assert in_use == [kernel]
        found.append(results)
    assert [each["verdict"] for each in found[0]] == [each["verdict"] for each in found[1]]
    usable = [(one, other) for one, other in zip(*found, strict=True) if one["verdict"] != "fail"]
    assert len(usable) > 20
    for one, other in usable:
        value, uncertainty = "diffusivity_m2_s", "uncertainty_m2_s"
        if one["unknown"] == "contact_resistance":
            value, uncertainty = "contact_resistance_m2k_w", "contact_resistance_uncertainty_m2k_w"
        assert abs(one[value] - other[value]) < 0.01 * one[uncertainty]
