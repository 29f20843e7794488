"""flashd: checked thermal diffusivity from a laser flash rig.

The public API is the names below, and `flashd.shot` and `flashd.record` for adapters. All else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from flashd.core.version import VERSION as __version__

if TYPE_CHECKING:
    from flashd.api import analyse, analyse_files
    from flashd.history import History
    from flashd.publisher import Publisher

__all__ = ["History", "Publisher", "__version__", "analyse", "analyse_files"]
_MODULES = {
    "History": "flashd.history",
    "Publisher": "flashd.publisher",
    "analyse": "flashd.api",
    "analyse_files": "flashd.api",
}


def __getattr__(name: str) -> object:
    """A public name, imported on first use, so that a rig which only publishes does not load the database code."""
    if name not in _MODULES:
        raise AttributeError(f"module 'flashd' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)
