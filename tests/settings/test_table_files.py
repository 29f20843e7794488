"""A property's table as spreadsheets save it, where a mark may be a decimal one or part thousands."""

import pytest

from flashd.settings.sample import SampleSettings
from flashd.settings.yaml_file import SettingsError

UNITS = {"specific_heat": "J/kg/K", "diffusivity": "mm2/s", "density": "kg/m3", "expansion": "ppm"}


@pytest.fixture
def read(tmp_path):
    def table(key, rows, headings=None):
        headings = headings or f"T (°C);value ({UNITS[key]})"
        (tmp_path / "table.csv").write_text("\n".join([headings, *rows.split()]), encoding="utf-8")
        return getattr(SampleSettings.parse({key: "table.csv"}, "sample.yaml", tmp_path), key)

    return table


@pytest.mark.parametrize(
    ("key", "rows", "values"),
    [
        ("specific_heat", "25;775 200;1.020", [775, 1020]),
        ("specific_heat", "25;775 200;1,020", [775, 1020]),
        ("specific_heat", "200;1.020 400;1.150", [1020, 1150]),
        ("specific_heat", "-269;1.020 25;775", [1.02, 775]),
        ("density", "25;998 200;1.002", [998, 1002]),
        ("diffusivity", "25;1.926 50;1.771", [1.926e-6, 1.771e-6]),
        ("diffusivity", "25;2 50;1,771", [2e-6, 1.771e-6]),
        ("diffusivity", "25;1,926 50;1,77", [1.926e-6, 1.77e-6]),
        ("diffusivity", "25;1.150 100;780", [1150e-6, 780e-6]),
        ("expansion", "20;0 100;900 200;2.100", [0, 900e-6, 2100e-6]),
    ],
)
def test_a_value_is_read_from_its_neighbours_and_its_range(read, key, rows, values):
    assert read(key, rows).values == pytest.approx(values)


@pytest.mark.parametrize("rows", ["25;450 600;700 1.020;650", "1,020;650 600;700 25;450"])
def test_so_is_a_temperature(read, rows):
    assert read("specific_heat", rows).temperatures == pytest.approx([298.15, 873.15, 1293.15])


@pytest.mark.parametrize("rows", ["25;40 200;1.250", "25;1,926 50;1,771", "25;40 1.250;20"])
def test_what_nothing_decides_is_refused(read, rows):
    with pytest.raises(SettingsError, match=r"table\.csv: '1.(250|926)' is ambiguous"):
        read("diffusivity", rows)


@pytest.mark.parametrize("rows", ["25;775.5 200;1.020", "25;775.125 200;1.020"])
def test_so_is_a_decimal_that_no_solid_has(read, rows):
    with pytest.raises(SettingsError, match=r"'1\.020' is ambiguous"):
        read("specific_heat", rows)


def test_the_first_column_may_be_a_label(read):
    table = read("specific_heat", "Al;0;n/a Al;25;897 Al;200;984", "Material;T (°C);cp (J/kg/K)")
    assert (table.temperatures, table.values) == ((298.15, 473.15), (897, 984))


def test_a_table_without_numbers_is_told_so(read):
    with pytest.raises(SettingsError, match="no row has a temperature and a value as plain numbers"):
        read("specific_heat", "25°C;897J/kg/K 200°C;984J/kg/K")
