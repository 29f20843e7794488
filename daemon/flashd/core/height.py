"""What a shot contributes to a specific heat by comparison."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from flashd.core.result import Result
from flashd.core.view_heights import HeightsByView

# Of the absolute temperature. Over this much, an infrared detector's sensitivity changes by 8 % at room temperature and
# by under 1 % above 1000 °C, and a straight line holds for any property's table.
SAME_TEMPERATURE = 0.01


class Stated(NamedTuple):
    """A value in SI units, and its relative standard uncertainty if that is stated too."""

    value: float
    uncertainty: float | None


class Energy(NamedTuple):
    """A pulse's, in J or as the area under its trace. Only two that come from the same `source` can be compared."""

    value: float
    source: str


@dataclass(frozen=True, eq=False)
class Height:
    """A shot's T∞, with all that sets it. The sample's properties are those at the shot's temperature.

    In place of a property that is not known stands why it is not. `sizes` has the lengths (m) of disc, beam and view,
    by the names of their settings. `nominal_pulse` is in the form of its setting. `recorded_name` is what the
    record itself calls its sample.
    """

    result: Result
    recorded_name: str | None
    by_view: HeightsByView
    thickness: Stated
    density: Stated | str
    specific_heat: Stated | str
    energy: Energy | None
    nominal_pulse: str | None
    sizes: Mapping[str, float]
    in_kelvin: bool
