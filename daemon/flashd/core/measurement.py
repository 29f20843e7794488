"""A result together with its curves."""

from typing import NamedTuple

from flashd.core.curves import Curves
from flashd.core.result import Result


class Measurement(NamedTuple):
    result: Result
    curves: Curves
