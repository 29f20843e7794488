"""The methods and models that a user can pin."""

from typing import Literal

Method = Literal["fit", "integral_loss", "integral"]
MethodChoice = Literal["auto", "fit", "integral_loss", "integral"]
ModelChoice = Literal["auto", "opaque", "translucent"]
DetectorType = Literal["photon", "thermal"]
# Every method that gives a result an estimate, whether it can be pinned or not.
ESTIMATES = ("integral", "integral_loss", "fit", "parker", "clark_taylor", "cowan", "cowan_5", "cowan_10")
