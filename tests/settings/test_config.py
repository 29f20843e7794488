from importlib.resources import files as package_files

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flashd.core import units
from flashd.settings.config import Config
from flashd.settings.sample import SampleSettings
from flashd.settings.yaml_file import SettingsError
from flashd.shot import Pulse

LAYER = "{thickness: 1 mm, density: 2 g/cm3, specific_heat: 1 J/g/K"


@pytest.fixture
def load(tmp_path):
    def run(text, encoding="utf-8"):
        (tmp_path / "flashd.yaml").write_bytes(text.encode(encoding))
        return Config.load(tmp_path / "flashd.yaml")

    return run


@pytest.mark.parametrize("written", ["2mm", "2 mm", "2,0 mm", "2e-3 m", "2000 µm", "0.2 CM", "2,000 mm", '"2 mm"'])
@pytest.mark.parametrize("style", ["samples: {{a: {{thickness: {}}}}}", "Samples:\r\n\ta:\r\n\t\tThickness: {}\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_people_save_it(load, written, style, encoding):
    assert load(style.format(written), encoding).samples["a"].thickness == 2e-3


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("896 J/(kg·K)", units.SPECIFIC_HEAT, 896),
        ("2,700 kg/m³", units.DENSITY, 2700),
        ("2,700 g/cm^3", units.DENSITY, 2700),
        ("91.77 mm²/s", units.DIFFUSIVITY, 91.77e-6),
        ("-20 °C", units.TEMPERATURE, 253.15),
        ("2e-5 m2 K/W", units.RESISTANCE, 2e-5),
    ],
)
def test_units(text, dimension, value):
    assert units.parse_quantity(text, dimension) == pytest.approx(value)


def test_a_pulse_with_decimal_commas_inside_braces(load):
    assert load("samples: {a: {pulse: triangular:5,5ms,1ms}}").samples["a"].pulse == Pulse("triangular", 5.5e-3, 1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("samples: {a: {thikness: 2 mm}}", "samples.a: unknown key `thikness`. Did you mean `thickness`"),
        ("samples: {a: {thickness: 2}}", "samples.a.thickness: a length needs its unit"),
        ("samples: {a: {thickness: 2 m}}", "not a plausible length"),
        ("samples: {a: {thickness: 0 mm}}", "more than zero"),
        ("samples: {a: {temperature: '1,200 K'}}", "could mean 1.200 or 1200"),
        ("samples: {a: {pulse: square:1ms}}", "neither a file nor one of"),
        ("samples: {a: {thickness: 1 mm, diffusivity: 1 mm2/s}}", "leave out the `diffusivity`"),
        (f"samples: {{a: {{layers: [{LAYER}}}, {LAYER}}}]}}}}", "one unknown, not 2"),
        (f"samples: {{a: {{layers: [{LAYER}}}, {{thickness: 1 mm}}]}}}}", "layer 2 needs its `density`"),
        ("watch: [{path: in, sample: b}]", "`sample: b` is not among"),
        ("watch: [{path: in, name_pattern: '{colour}'}]", "not one of sample"),
        ("rig: a\nrig: b", "line 2: the key 'rig' is repeated"),
        ("rig: [", "line 1"),
        ("web: 0.0.0.0:8750", "set `web_token`"),
        ("publish: 5557", "not a ZeroMQ address"),
        ("database: mysql://h/d", "it must be like sqlite"),
        ("database: postgresql://u:${FLASHD_NOT_SET}@h/d", "FLASHD_NOT_SET is not set"),
        ("a: &a [*a]", "Use fewer aliases"),
        (
            "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}, *a{n - 1}]\n" for n in range(1, 25)),
            "fewer aliases",
        ),
        ("#" * (2 << 20), "larger than the limit"),
    ],
    ids=lambda value: value[:40],
)
def test_errors_name_the_cause(load, text, message):
    with pytest.raises(SettingsError, match=f"flashd.yaml: .*{message}"):
        load(text)


def test_an_error_does_not_quote_a_password(load):
    for text in (
        'database: "postgresql://u:hunter22@h/d',
        "database: mysql://u:hunter22@h/d",
        "database: postgres://u:a@hunter22@h/d",
    ):
        with pytest.raises(SettingsError) as raised:
            load(text)
        assert "hunter22" not in str(raised.value)


def test_defaults_paths_and_words_that_yaml_would_mangle(load, tmp_path):
    config = load("rig: no\nsamples: {1e3: &x {thickness: 1 mm}, b: {<<: *x, diameter: 9 mm}}")
    assert (config.rig, list(config.samples), config.samples["b"].thickness) == ("no", ["1e3", "b"], 1e-3)
    assert (config.database, config.folder_of(config.watch[0])) == (
        f"sqlite:///{tmp_path / 'flashd.db'}",
        tmp_path / "inbox",
    )
    assert all("127.0.0.1" in each for each in (config.web, config.publish, config.subscribe[0].endpoint))


def test_the_starter_file_loads_with_its_examples_switched_on(load, monkeypatch):
    monkeypatch.setenv("FLASHD_WEBHOOK", "http://127.0.0.1:1/")
    lines = (package_files("flashd.settings") / "flashd.yaml").read_text().splitlines()
    switched = [line.replace("# ", "", 1) if line.lstrip().startswith("#") and ":" in line else line for line in lines]
    config = load("\n".join(line for line in switched if "on purpose" not in line))
    assert (len(config.samples["coated"].layers), config.alerts.silence) == (2, 2700)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("cp.tbl", "300\t900\r\n500\t1000\r\n"),
        ("cp.csv", "temperature_K,specific_heat_J_kg_K\n300,900\n500,1000\n"),
        ("cp.csv", "Handbook\nT (°C);cp (J/(g·K))\n226,85;1,0\n26,85;0,9\n"),
        ("cp.csv", "T,cp\n[K],[J/kg/K]\n300,900\n500,1000\n"),
        ("cp.csv", "cp (J/kg/K),rho (g/cm3),T (K),note\n900,2.7,300,a\n1000,2.6,500,b\n"),
        ("cp.yaml", "300 K: 900 J/kg/K\n500 K: 1 kJ/kg/K\n"),
    ],
)
def test_property_tables(load, tmp_path, name, content):
    (tmp_path / name).write_text(content, encoding="utf-8")
    sample = load(f"samples: {{a: {{specific_heat: {name}}}}}").samples["a"]
    assert (sample.specific_heat.at(400), sample.specific_heat.covers(501)) == (pytest.approx(950), False)
    assert SampleSettings.parse(sample.written(), "a copy") == sample


def test_a_table_without_units_is_refused(load, tmp_path):
    (tmp_path / "cp.csv").write_text("T,cp\n300,900\n500,1000\n")
    with pytest.raises(SettingsError, match=r"cp.csv: just one heading must give a unit of temperature"):
        load("samples: {a: {specific_heat: cp.csv}}")


def test_a_sample_from_the_wire_cannot_name_a_file():
    for key in ("density", "pulse"):
        with pytest.raises(SettingsError, match="file"):
            SampleSettings.parse({key: "table.csv"}, "a message")


WORDS = st.sampled_from(
    [*Config.model_fields, *SampleSettings.model_fields, "path", "2 mm", "1e999 s", "a.csv", "", "unknown"]
)


@given(
    st.recursive(
        WORDS | st.none(), lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3)
    )
)
def test_any_structure_is_settings_or_a_clear_error(tmp_path, given):
    for model in (Config, SampleSettings):
        try:
            assert isinstance(model.parse(given, "here", tmp_path), model)
        except SettingsError as error:
            assert str(error).startswith("here: ")


def test_a_code_page_is_guessed_with_a_warning_that_names_it(load, cli, tmp_path):
    assert load("rig: Prüfstand", "cp1252").rig == "Prüfstand"
    assert "line 1 is not Unicode, so it is read as cp1252" in cli("history", "-c", tmp_path / "flashd.yaml").stderr
    load("samples: {a: {thickness: 2000 µm}}  # Prüfstand", "cp1252")
    assert "cp1252" not in cli("history", "-c", tmp_path / "flashd.yaml").stderr


def test_ipc_is_refused_where_zeromq_lacks_it(load, monkeypatch):
    monkeypatch.setattr("zmq.has", lambda what: what != "ipc")
    for key in ("subscribe", "publish"):
        with pytest.raises(SettingsError, match="no ipc:// on this system"):
            load(f"{key}: ipc:///tmp/rig")
    monkeypatch.setattr("zmq.has", lambda what: True)
    assert load("publish: ipc:///tmp/rig").publish == "ipc:///tmp/rig"


@pytest.mark.parametrize(
    "rows",
    [
        "300\t1,000.0|500\t#DIV/0!|1,300\t2,000.0",
        '300,"1,000.0"|500,#N/A|"1,300.0","2,000.0"|1400,#DIV/0!',
        "300;1.000,0|#WERT!;#WERT!|1 300;2.000,0",
        "300;1000,0|1.300;2.000",
        "#REF! 5|300 1,000.0|1300 2,000.0|1400 #NUM!",
    ],
)
def test_a_table_as_a_spreadsheet_shows_it(load, tmp_path, rows):
    mark = next(each for each in ("\t", ";", ',"', " ") if each in rows)[0]
    (tmp_path / "cp.csv").write_text(f"T/K{mark}cp/(J/kg/K)\n" + rows.replace("|", "\n"))
    table = load("samples: {a: {specific_heat: cp.csv}}").samples["a"].specific_heat
    assert (table.temperatures, table.values) == ((300, 1300), (1000, 2000))


def test_a_table_s_other_faults_are_still_refused_and_a_failed_formula_is_named(load, tmp_path, caplog):
    for rows, cause in (("300;900\n1,200;950", "could mean"), ("300;900\n400;#DIV/0!\n500;oops", "oops")):
        (tmp_path / "cp.csv").write_text(f"T/K;cp/(J/kg/K)\n{rows}")
        with pytest.raises(SettingsError, match=cause):
            load("samples: {a: {specific_heat: cp.csv}}")
    assert "'400 #DIV/0!' is left out" in caplog.text


def test_a_failed_formula_in_place_of_a_temperature_is_named_too(load, tmp_path, caplog):
    (tmp_path / "cp.csv").write_text("T/K;cp/(J/kg/K)\n300;900\n#REF!;920\n500;950")
    table = load("samples: {a: {specific_heat: cp.csv}}").samples["a"].specific_heat
    assert table.temperatures == (300, 500)
    assert "'#REF! 920' is left out" in caplog.text
