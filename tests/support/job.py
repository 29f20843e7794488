"""A lab with the jobs of two customers."""

import numpy as np
from pypdf import PdfReader

from tests.support import curves, files
from tests.support.lab import Lab

SETTINGS = """laboratory: {name: Thermal Lab, address: [1 Kiln Road, Oven Town], authorised_by: Head of the lab}
samples:
  default: {thickness: 2 mm, customer: Zenith, reference: 80 mm2/s}
  zenith-alloy: {thickness: 2 mm, density: 4321 kg/m3}
"""
DESCRIPTION = """thickness: 2 mm
thickness_uncertainty: 5 um
density: 7900 kg/m3
specific_heat: {100 C: 500 J/kg/K, 150 C: 700 J/kg/K, 200 C: 500 J/kg/K, 300 C: 600 J/kg/K}
specific_heat_uncertainty: 2 %
reference: {0 C: 4 mm2/s, 500 C: 5 mm2/s}
customer: Acme
atmosphere: argon
labels: {report_number: R-17, Customer Address: 2 Forge Lane, received: 2026-02-27, furnace: graphite}
"""


def steel(celsius):
    return 4e-6 + 2e-9 * celsius


def two_jobs(folder, url="sqlite:///flashd.db"):
    """Run 1 is Acme's steel, from 100 to 400 °C with one clipped shot. Run 2 is Zenith's, with no date."""
    lab = Lab(folder, url, SETTINGS)
    lab.write("steel/sample.yaml", DESCRIPTION)
    for seed, celsius in enumerate((99.98, 100, 200, 300, 400)):
        lab.write(f"steel/{seed}.csv", curves.shot_file(steel(celsius), celsius, seed, date=f"2026-03-02T0{seed}:00"))
    time, rise = curves.record(steel(400), 0.003, np.random.default_rng(9))
    head = "# temperature: 400 C\n# date: 2026-03-02T09:00\n# pulse: rectangular:1ms\n"
    lab.write("steel/saturated.csv", head + files.plain_csv(time, np.minimum(rise, 0.6)))
    lab.scan()
    lab.write("other/z.csv", files.shot_csv(sample="zenith-alloy", pulse="rectangular:2ms", customer="Zenith"))
    lab.scan()
    return lab


def text_of(pdf):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(pdf).pages).split())
