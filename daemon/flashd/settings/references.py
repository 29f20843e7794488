"""Literature values of reference materials. They are not certificates."""

from flashd.core.units import DIFFUSIVITY, ZERO_CELSIUS
from flashd.settings.properties import Property

# In mm²/s, by °C.
_TABLES: dict[str, dict[int, float]] = {
    "copper": {
        25: 117.2, 50: 115.6, 100: 112.7, 150: 110.1, 200: 107.9, 250: 105.9, 300: 104,
    },
    "aluminium": {
        0: 98.2, 27: 96.8, 77: 95.2, 127: 93.6, 227: 88.8, 327: 83.7, 427: 78.4, 527: 73.6, 627: 69.2,
    },
    "molybdenum": {
        0: 55.4, 25: 54.3, 50: 53.2, 75: 52.2, 100: 51.2, 125: 50.3, 150: 49.5, 175: 48.7, 200: 48, 225: 47.3,
        250: 46.6, 275: 46, 300: 45.4, 325: 44.8, 400: 43.1, 500: 41, 600: 39.3, 700: 37.6, 800: 35.7, 900: 33.9,
        1000: 32.3, 1100: 30.7,
    },
    "tungsten": {
        0: 71.51, 27: 69.63, 127: 62.28, 227: 56.31, 327: 51.65, 427: 48.6, 527: 46, 627: 43.83, 727: 42.08, 927: 38.72,
        1127: 36.19, 1327: 33.81, 1527: 31.55, 1727: 29.72, 1927: 28.17, 2127: 26.8, 2327: 25.51, 2527: 24.41,
        2727: 23.45,
    },
    "iron": {
        -100: 31, -50: 26.1, 0: 23, 25: 21.6, 50: 20.5, 100: 18.6, 150: 16.7, 200: 15.2, 250: 13.8, 300: 12.7,
        400: 10.4, 500: 8.5, 600: 6.9, 700: 5.3,
    },
    "pyroceram-9606": {
        -140: 5.24, -100: 3.88, -60: 2.99, -20: 2.36, 25: 1.926, 50: 1.771, 100: 1.596, 200: 1.365, 300: 1.233,
        400: 1.136, 500: 1.069, 600: 1.017, 700: 0.972, 800: 0.938, 900: 0.906, 1000: 0.877,
    },
    "poco-graphite": {
        20: 76.2, 27: 74.9, 127: 57.6, 227: 43.7, 327: 34.5, 427: 29.2, 527: 25.4, 627: 22.4, 727: 20.1, 827: 18.1,
        927: 16.5, 1027: 15.1, 1127: 14, 1227: 13.1, 1327: 12.3, 1427: 11.8, 1527: 11.3, 1627: 10.9, 1727: 10.6,
        1827: 10.1, 1927: 9.9, 2027: 9.8, 2127: 9.7,
    },
}  # fmt: skip
# Each is as NETZSCH's material library quotes it.
SOURCES = {
    "copper": "TPRC and TPRL",
    "aluminium": "TPRC and TPRL",
    "molybdenum": "listed under NIST SRM 781",
    "tungsten": "Touloukian",
    "iron": "NIST SRM 8421",
    "pyroceram-9606": "the HTCRM project",
    "poco-graphite": "Taylor and Groot",
}
METALS = ("copper", "aluminium", "molybdenum", "tungsten", "iron")
# Standard uncertainties, from how far the published tables of each material differ.
_UNCERTAINTIES, _USUAL_UNCERTAINTY = {"copper": 0.02}, 0.05

REFERENCES = {
    name: Property(
        DIFFUSIVITY,
        tuple(value * 1e-6 for value in table.values()),
        tuple(celsius + ZERO_CELSIUS for celsius in table),
        name,
        _UNCERTAINTIES.get(name, _USUAL_UNCERTAINTY),
    )
    for name, table in _TABLES.items()
}
