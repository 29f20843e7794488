"""Whether a sample's shots agree on an effect that none of them shows alone."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator

from flashd.core.result import Result
from flashd.physics.effects import EFFECTS

_DECISIVE = math.log(100)  # Jeffreys's term for such a Bayes factor
_MOST_CHANCE = 0.9  # a shot's chance counts up to this, so that no single one decides
_FEWEST_SHOTS = 3  # for a median to mean anything
# Exchange changes with temperature, so it is no constant to calibrate.
_CONSTANTS = [each for each in EFFECTS if each.name != "exchange"]


def _log_odds(chance: float) -> float:
    return math.log(chance / (1 - chance))


def calibration_hints(results: Iterable[Result]) -> Iterator[str]:
    """A hint for each sample whose shots together show an effect, by the product of their Bayes factors."""
    samples = defaultdict(list)
    for result in results:
        if result.verdict != "fail" and result.excluded is None:
            samples[result.sample].append(result.effects)
    for sample, shots in samples.items():
        for effect in _CONSTANTS:
            found = [each[effect.name] for each in shots if effect.name in each]
            chances = [min(max(each.probability, 1e-4), _MOST_CHANCE) for each in found if each.uncertainty]
            evidence = sum(_log_odds(chance) - _log_odds(effect.probability) for chance in chances)
            if len(chances) >= _FEWEST_SHOTS and evidence > _DECISIVE and statistics.median(chances) < 1 / 2:
                yield (
                    f"Taken together, the shots of {sample} suggest that {effect.symptom}. "
                    "Run flashd calibrate on them to look for the cause."
                )
                break
