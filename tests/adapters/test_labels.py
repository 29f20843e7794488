"""Labels come from descriptions, the configuration and each format that records any."""

import json

import pytest

import flashd
from flashd.core import registry
from flashd.record import Layout
from tests.support import files, proteus
from tests.support.files import CLOCK

STATED = ("--thickness", "2mm", "--pulse", "rectangular:2ms")


def proteus_with_names(made):
    proteus.add_run(made, "Al")
    proteus.add_shot(made, "Al", 1)
    made.execute("ALTER TABLE Descriptions ADD Customer DEFAULT 'Acme'")
    made.execute("ALTER TABLE Descriptions ADD Operator DEFAULT ''")
    made.execute("ALTER TABLE Samples ADD Coating DEFAULT 'Graphite'")


@pytest.mark.parametrize(
    ("name", "content", "labels"),
    [
        ("a.csv", files.shot_csv(Customer="Acme, Ltd", batch_number="007"), {"customer": "Acme, Ltd", "batch": "007"}),
        ("a.csv", files.shot_csv(coating_thickness="5 um"), {}),
        ("a.db", proteus.database(proteus_with_names), {"customer": "Acme", "coating": "Graphite"}),
        (
            "a.csv",
            b"#Atmosphere,Ar\r\n" + files.netzsch(CLOCK, files.rise()),
            {"atmosphere": "Ar", "material": "Copper"},
        ),
        ("a.flash", files.flash_file(files.messages("a", labels={"order": 17, "x": None})), {"order": "17"}),
        ("a.flash", files.flash_file(files.messages("a", sample={"labels": {"order": "a"}})), {"order": "a"}),
    ],
    ids=["table", "no label", "proteus", "netzsch", "stream", "stream's description"],
)
def test_what_a_format_records(analyse, name, content, labels):
    assert analyse({name: content}, *STATED)[0]["labels"] == labels


def test_real_proteus_databases_name_their_coating(data):
    path = data / "netzsch-proteus/in-plane-foil.db"
    assert registry.read_file(path, Layout())[1][0].metadata.labels == {"coating": "Graphite"}


def test_labels_add_up_and_the_nearer_source_wins(tmp_path):
    (tmp_path / "job").mkdir()
    config = {"samples": {"default": {"labels": {"lab": "B12", "batch": "0"}}}, "watch": "."}
    (tmp_path / "flashd.yaml").write_text(json.dumps(config))
    (tmp_path / "sample.yaml").write_text("{Customer: Acme, operator: day shift, batch: 1}")
    (tmp_path / "job/sample.yaml").write_text("thickness: 2 mm\nbatch: 1e3\nlabels: {Order No.: no, note: }")
    (tmp_path / "job/a.csv").write_text(files.shot_csv(operator="night shift"))
    (shot,) = flashd.analyse_files(tmp_path / "job", config=tmp_path / "flashd.yaml", labels={"lab": "C1"})
    expected = {"lab": "C1", "customer": "Acme", "operator": "night shift", "batch": "1e3", "Order No.": "no"}
    assert shot["labels"] == expected


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ("Acme", "keys with their values"),
        ({"a": ["b"]}, "one text"),
        ({"a=b": "c"}, "no ="),
        ({"a": "x" * 9999}, "limit"),
    ],
)
def test_what_is_no_label_is_named_and_costs_a_stream_nothing(analyse, labels, cause):
    with pytest.raises(ValueError, match=cause):
        flashd.analyse(CLOCK, files.rise(), thickness="2 mm", labels=labels)
    (shot,) = analyse({"a.flash": files.flash_file(files.messages("a", labels=labels))}, *STATED)
    assert shot["diffusivity_m2_s"] and any(cause in each["message"] for each in shot["reasons"])


def test_an_unknown_key_is_pointed_to_the_labels():
    with pytest.raises(ValueError, match="goes under `labels`"):
        flashd.analyse(CLOCK, files.rise(), thickness="2 mm", invoice="17")
