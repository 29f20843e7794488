"""Names for files that say what they hold."""

import re
from collections.abc import Collection
from pathlib import PurePosixPath

from flashd.core.filters import Filters

_LONGEST = 60  # letters. In UTF-8 that stays within any file system's limit.


def safe(text: str) -> str:
    """The text with nothing in it that a file system, a shell or a header might mind."""
    return re.sub(r"[^\w-]", "_", text)


def of_extract(name: str, number: int | None, content: bytes) -> PurePosixPath:
    """For one shot out of the file of this name. It must not pass for that file, which it could then be put over."""
    whole = PurePosixPath(name)
    ending = ".sqlite" if content.startswith(b"SQLite format 3") else whole.suffix[:_LONGEST]
    return PurePosixPath(f"{whole.stem[:_LONGEST]}-extract-{number}{ending}")


def subject(samples: Collection[str], filters: Filters) -> str:
    """As in `steel-7-run-12`, or `Acme-3-samples`."""
    parts = [value for _, value in filters.labels]
    parts.append(next(iter(samples)) if len(samples) == 1 else f"{len(samples)}-samples")
    if filters.run:
        parts.append(f"run-{filters.run}")
    return safe("-".join(filter(None, [*parts, filters.verdict])))[:_LONGEST]
