"""For formats that another library reads."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from flashd.record import RecordError


@contextmanager
def refusing_library_errors(extra: str, cure: str) -> Iterator[None]:
    """Turn a missing library, or whatever it raises on a damaged file, into a refusal."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except RecordError:
        raise
    except ImportError:
        raise RecordError(f"reading it needs the `{extra}` extra. Install flashd[{extra}]") from None
    except Exception as error:
        raise RecordError(f"it is cut off or damaged ({type(error).__name__}: {str(error)[:100]}). {cure}") from None
