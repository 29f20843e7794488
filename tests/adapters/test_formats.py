"""Each format, simulated in its own layout, gives the true diffusivity with no more settings than it needs."""

import numpy as np
import pytest

from tests.support import files, truth
from tests.support.files import ALPHA, CLOCK, FLASH, rows

Y = files.rise()
THICK, PULSED = ["--thickness", "2mm"], ["--thickness", "2mm", "--pulse", "rectangular:2ms"]
CASES = {
    "plain": ({"a.csv": files.plain_csv(CLOCK, Y)}, PULSED),
    "plain with its pulse file": (
        {"a.csv": files.plain_csv(CLOCK, Y), "A.Pulse.CSV": files.plain_csv(CLOCK, FLASH)},
        THICK,
    ),
    "plain with metadata": ({"a.csv": files.shot_csv(thickness="2,0 mm", pulse="rectangular:2ms")}, []),
    "no trigger time": (
        {"a.txt": "Time (ms)\tLaser\tDetector\n" + rows(CLOCK * 1e3 + 500, FLASH, Y, separator="\t")},
        THICK,
    ),
    "unit from a setting": ({"a.dat": rows(CLOCK * 1e6, Y, separator=" ")}, [*PULSED, "--time-unit", "µs"]),
    "one column": ({"a.csv": rows(Y).replace(".", ",")}, [*PULSED, "--sample-rate", "10kHz", "--trigger-time", "10ms"]),
    "columns by setting": (
        {"a.csv": "1,2\n3,4\nu,v,w,clock\n" + rows(Y[::-1], FLASH, Y, CLOCK)},
        [
            *THICK,
            "--skip-rows",
            "2",
            "--time-column",
            "clock",
            "--time-unit",
            "s",
            "--rear-column",
            "3",
            "--pulse-column",
            "v",
        ],
    ),
    "thickness in the name": (
        {"Al_2p0mm_400_7.csv": files.plain_csv(CLOCK, Y)},
        ["--pulse", "rectangular:2ms", "--name-pattern", "{sample}_{thickness}_{temperature:C}_*"],
    ),
    "linseis": ({"Al_7.TXT": files.linseis(Y), "sheet.lfr": files.lfr((7, 400)), "Al.met": files.met(7)}, []),
    "linseis renamed": ({"Al_7.csv": files.linseis(Y), "sheet.txt.met": files.met(7)}, []),
    "kvant": ({"4741.dat": files.kvant(Y)}, PULSED),
    "flashline": ({"1.fw0": files.flashline(Y, 0), "1.fw1": files.flashline(FLASH, 1), "1.rat": files.RAT}, []),
    "lvm": ({"a.lvm": files.lvm(Y)}, THICK),
    "lvm without a time column": ({"a.txt": files.lvm(Y, with_time=False, decimal=",")}, THICK),
    "tdms": ({"a.bin": files.tdms(Y)}, THICK),
    "xlsx": ({"a.xlsx": files.xlsx(Y)}, THICK),
    "flash": (
        {"a.flash": files.flash_file(files.messages("a", sample={"thickness": "2 mm"}, pulse="rectangular:2ms"))},
        [],
    ),
    **{maker: ({"scope.csv": text}, THICK) for maker, text in files.oscilloscopes(Y).items()},
}
UNRELATED = {
    "notes.txt": "Run 12\nfurnace at 400 C\n1 2\n",
    "photo.jpg": b"\xff\xd8\xff" * 99,
    "cp.tbl": "300\t900\n" * 50,
}


@pytest.mark.parametrize("case", CASES)
def test_format(analyse, case):
    contents, options = CASES[case]
    (result,) = analyse(contents | UNRELATED | {"~$a.xlsx": "lock", "b.csv.tmp": "1"}, *options)
    assert (result["diffusivity_m2_s"], result["verdict"]) == (pytest.approx(ALPHA, rel=0.005), "pass")


def test_metadata_comes_from_the_files(analyse):
    (linseis,), (named,), (flashline,) = (
        analyse(CASES[case][0], *CASES[case][1]) for case in ("linseis", "thickness in the name", "flashline")
    )
    assert (linseis["temperature_k"], linseis["estimates"]["vendor"], linseis["sample"]) == (673.15, 95e-6, "Al")
    assert linseis["inputs"]["thickness_m"] == {"value": 2e-3, "origin": "Al.met"}
    assert (named["sample"], named["temperature_k"]) == ("Al", 673.15)
    assert flashline["acquired_at"].startswith("2015-11-1")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8"])
def test_thin_copper_as_a_german_netzsch_pair(analyse, encoding):
    rng, pulse, t = np.random.default_rng(0), ("rectangular", 50e-6), np.arange(-900, 1800) * 2e-6
    fast = np.arange(-100, 600) * 1e-6 + 0.5e-6
    leak = 3 * np.exp(-np.maximum(t - 95e-6, 0) / 10e-6) * (t >= 45e-6)
    y = 0.25 + truth.slab(t - 45e-6, 0.504e-3, 116e-6, 0.002, pulse) + leak + rng.normal(0, 0.005, len(t))
    flash = 0.3 + truth.power(fast - 45e-6, pulse) * 2e-4 + rng.normal(0, 0.03, len(fast))
    style = {"german": True, "encoding": encoding}
    contents = {
        "one.csv": files.netzsch(t, y, **style),
        "two.csv": files.netzsch(fast, flash, "Pulse", **style),
        "one_of_another_shot.csv": files.netzsch(fast + 2e-4, flash, "Pulse", shot=8, **style),
        "one_of_another_sample.csv": files.netzsch(fast + 2e-4, flash, "Pulse", material="Silver", **style),
    }
    (result,) = analyse(contents)
    assert (result["diffusivity_m2_s"], result["verdict"]) == (pytest.approx(116e-6, rel=0.02), "pass")
    assert (result["inputs"]["pulse"]["origin"], result["temperature_k"]) == ("two.csv", 298.15)


def test_a_shot_without_its_pulse_file_is_marked(analyse):
    (result,) = analyse({"one.csv": files.netzsch(CLOCK, Y)})
    assert "partner_missing" in [each["code"] for each in result["reasons"] if each["severity"] == "warn"]


@pytest.mark.parametrize("pulse", ["rectangular:2ms", "flash.csv"])
def test_a_stated_pulse_stands_in_for_the_pulse_file(analyse, tmp_path, pulse):
    (tmp_path / "flash.csv").write_text(files.plain_csv(CLOCK, files.FLASH))
    (result,) = analyse({"one.csv": files.netzsch(CLOCK, Y)}, "--pulse", pulse if ":" in pulse else tmp_path / pulse)
    assert result["verdict"] == "pass" and "partner_missing" in [each["code"] for each in result["reasons"]]


@pytest.mark.parametrize("page", ["gbk", "big5", "shift_jis", "euc_kr"])
def test_an_east_asian_code_page_is_known_by_its_degree_sign(analyse, page):
    table = files.plain_csv(CLOCK, Y, "#Time/ms,#Detector/V")
    export = f"##Shot_data,1\n#Sample,金\n#Sample_temperature/℃,400\n##Detector_data\n{table}"
    plain = files.shot_csv(sample="金", temperature="400 ℃")
    shots = analyse({"a.csv": export.encode(page), "b.csv": plain.encode(page)}, "--thickness", "2mm")
    assert [(each["sample"], each["temperature_k"]) for each in shots] == [("金", 673.15)] * 2


def test_a_unit_that_is_spoilt_by_its_code_page_names_the_option(analyse):
    export = f"##Shot_data,1\n#Thickness_RT/мм,2\n##Detector_data\n{files.plain_csv(CLOCK, Y)}"
    assert "--encoding" in analyse({"a.csv": export.encode("cp1251")}, status=1).stderr


def test_a_property_table_is_passed_over_and_a_shot_with_such_a_heading_is_not(analyse):
    table = "T (°C),cp (J/kg/K)\n20,896\n400,1070\n"
    contents = {"cp.csv": table, "a.csv": files.plain_csv(files.CLOCK, files.rise(), "time_s,power density")}
    assert [each["shot"] for each in analyse(contents, "--thickness", "2mm")] == ["a"]
    counted = {"b.csv": "power density\n" + files.rows(files.rise())}
    assert len(analyse(counted, "--thickness", "2mm", "--sample-rate", "10kHz", "--trigger-time", "10ms")) == 1
