"""The report, as a customer and an assessor read it."""

import io
import re

import numpy as np
import pytest
from pypdf import PdfReader

from flashd import History, __version__
from flashd.core.text import without_folders
from flashd.output.document import Document
from tests.support import files
from tests.support.job import text_of
from tests.support.lab import Lab


@pytest.fixture(scope="module")
def steel(job, cli, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "a.pdf"
    complaints = cli("report", "steel", "--out", path, "--config", job.file).stderr
    return path, text_of(path), complaints


def test_it_says_who_tested_what_for_whom_and_names_what_it_lacks(steel):
    path, text, complaints = steel
    expected = [
        "Test report Thermal diffusivity of steel Report number R-17",
        "Laboratory Thermal Lab Laboratory's address 1 Kiln Road Oven Town",
        "Customer Acme Customer's address 2 Forge Lane",
        "Description not stated Received 2026-02-27 Measured 2026-03-02 Atmosphere argon Coating not stated",
        "furnace graphite",
        "relate only to the items tested",
        "Authorised by Head of the lab",
        "No conformity with",
        f"flashd {__version__}",
    ]
    assert [each for each in expected if each not in text] == []
    assert "lacks the labels item, coating, reference_source." in complaints and "laboratory" not in complaints
    pages = [page.extract_text() for page in PdfReader(path).pages]
    identifier = re.search(r"Unique identifier (\w+)", text)[1]
    for number, page in enumerate(pages, 1):
        assert f"Page {number} of {len(pages)}" in page and f"R-17 · {identifier}" in page
        assert ("End of report" in page) == (number == len(pages))


def test_it_has_the_set_points_the_curve_and_the_classical_values(steel, job):
    _, text, _ = steel
    with History(job.config.database) as history:
        group, (row,) = history.set_points(sample="steel")[0], history.curve(at="140C", sample="steel")
        shots = history.shots(sample="steel", max_temperature="101 C")
    half_time = np.mean([each["half_time_s"] for each in shots])
    fit, integral, parker = (
        np.mean([s["estimates"][key] for s in shots]) * 1e6 for key in ("fit", "integral_loss", "parker")
    )
    expected = [
        f"100 °C {group['value'] * 1e6:.3f} ± {group['expanded_uncertainty'] * 1e6:.3f}",
        f"140 °C {row['diffusivity_m2_s'] * 1e6:.2f} ±",
        f"100 °C {half_time * 1e3:.1f} ms {fit:.3f} {integral:.3f} {parker:.3f}",
        "No conductivity is given at 400 °C, since the stated table",
        "thickness 0.50 %",
        "saturated 400 °C clipped",
        "Thermal conductivity against temperature.",
    ]
    assert [each for each in expected if each not in text] == []


def test_a_set_point_has_one_deviation_which_is_from_the_reference_it_was_analysed_with(steel):
    _, text, _ = steel
    deviations = [float(each) for each in re.findall(r"([-+]\d+\.\d)%", text)]
    # The configuration's reference is twenty times as high.
    assert len(deviations) == 4 and max(map(abs, deviations)) < 1
    assert "The reference is a value or table in the sample's description (source: not stated)" in text


@pytest.mark.long
def test_it_has_no_advice_and_nothing_of_the_lab_s_computer(job, cli, tmp_path):
    cli("report", "steel", "--by-run", "--out", tmp_path / "a.pdf", "--config", job.file)
    text = text_of(tmp_path / "a.pdf")
    assert "100 °C, run 1" in text
    assert [each for each in ("inbox", "likely", "Lower the", "calibrate", "Zenith", "`") if each in text] == []


@pytest.mark.long
@pytest.mark.parametrize(
    ("options", "said"),
    [
        (
            ("--verdict", "pass"),
            ("5, by the filter sample steel, verdict pass", "removed 1 shot(s) of this sample (1 failed)"),
        ),
        (
            ("--until", "2026-03-02T02:30"),
            ("before 2026-03-02 02:30", "removed 3 shot(s) of this sample (2 passed, 1 failed)"),
        ),
    ],
)
def test_a_filter_is_named_with_what_it_removed(options, said, steel, job, cli, tmp_path):
    cli("report", "steel", *options, "--out", tmp_path / "a.pdf", "--config", job.file)
    text = text_of(tmp_path / "a.pdf")
    assert all(each in text for each in said) and "Shots left out None" not in text
    assert re.search(r"Unique identifier \w+", text)[0] not in steel[1]


@pytest.mark.long
def test_many_samples_share_a_title_and_a_file_s_time_is_no_date_of_measurement(job, cli, tmp_path):
    done = cli("report", "*", "--out", tmp_path / "a.pdf", "--config", job.file)
    assert PdfReader(tmp_path / "a.pdf").metadata.title == "Thermal diffusivity of 2 samples"
    assert "Sample zenith-alloy Description not stated Received not stated Measured not stated" in text_of(
        tmp_path / "a.pdf"
    )
    assert "not all of one customer: Acme, Zenith" in done.stderr and " measured" in done.stderr
    assert "name one sample" in cli("report", "--config", job.file, status=2).stderr


@pytest.mark.long
def test_any_name_is_printed_as_text(cli, tmp_path):
    name = "氧化铝 α **b** <i> {nb} =1"
    with Lab(tmp_path, "sqlite:///flashd.db") as lab:
        lab.take("a.csv", files.shot_csv(sample=name, customer="한국 ก"))
        done = cli("report", "--out", tmp_path / "a.pdf", "--config", lab.file)
    text = text_of(tmp_path / "a.pdf")
    assert f"Sample {name}" in text and "한국 [U+0E01]" in text and "Laboratory not stated" in text
    assert "fonts lack 1 letter" in done.stderr and "the laboratory's name, address, authorised_by" in done.stderr
    fonts = PdfReader(tmp_path / "a.pdf").pages[0]["/Resources"]["/Font"].values()
    described = [each["/DescendantFonts"][0]["/FontDescriptor"] for each in fonts]
    assert any("CJK" in each["/FontName"] and "/FontFile2" in each for each in described)


@pytest.mark.long
def test_the_longest_texts_fit_on_a_page(tmp_path):
    document = Document("", ["铝" * 2000], "铝ก", tmp_path)
    document.particulars([("铝" * 200, "铝" * 5000), ("W" * 200, "ก" * 2000), ("a", "b\n" * 900)])
    document.table([("铝" * 2000, "W" * 2000, "\ue000\ue001")], (0.25, 0.11, 0.64), ("a", "b", "c"))
    document.save(pdf := io.BytesIO())
    assert "[U+E000][U+E001]" in text_of(pdf)


@pytest.mark.parametrize(
    ("text", "cut"),
    [
        ("as in /srv/lab data/Acme/a.csv", "as in a.csv"),
        (r"(C:\Rig data\Acme\sample.yaml gives 2 mm)", "(sample.yaml gives 2 mm)"),
        (r"\\server\share\a.csv: 3 mm²/s and 2 W/m/K", "a.csv: 3 mm²/s and 2 W/m/K"),
        ("4e-6 /K, on/off", "4e-6 /K, on/off"),
    ],
)
def test_folders_are_cut_from_a_text(text, cut):
    assert without_folders(text) == cut
