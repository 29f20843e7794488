"""Following the results as they are stored, by the daemon, a page or a command."""

import time

from sqlalchemy import Connection, bindparam, func, select

from flashd.core.result import Result
from flashd.store.tables import results, shots

# PostgreSQL gives a row its id before the commit, so a long edit's rows appear behind later ones. An id that has been
# skipped for this many seconds is taken to be of a transaction that was rolled back.
_LONGEST_EDIT = 600.0
_AFTER = (
    select(results.c.id, shots.c.station)
    .join(shots, shots.c.id == results.c.shot_id)
    .where(results.c.id > bindparam("after"))
    .order_by(results.c.id)
)
_DOCUMENT = select(results.c.document).where(results.c.id == bindparam("row"))


class NewResults:
    """Gives each row of `results` once."""

    def __init__(self) -> None:
        self._seen_up_to: int | None = None
        self._seen_beyond: dict[int, float] = {}  # by id, when it was seen

    def connect(self, connection: Connection) -> None:
        """What is stored at the start is no news. A restored database gives out its ids again."""
        last = connection.scalar(select(func.max(results.c.id))) or 0
        self._seen_up_to = last if self._seen_up_to is None else min(self._seen_up_to, last)
        self._seen_beyond = {row: when for row, when in self._seen_beyond.items() if row <= last}

    def take(self, connection: Connection, station: str) -> list[int]:
        """The ids of the rows that this station's shots have gained since the last call, oldest first."""
        assert self._seen_up_to is not None
        now = time.monotonic()
        rows = connection.execute(_AFTER, {"after": self._seen_up_to})
        new = [row for row in rows if row.id not in self._seen_beyond]
        self._seen_beyond |= {row.id: now for row in new}
        for row in sorted(self._seen_beyond):
            if row > self._seen_up_to + 1 and now - self._seen_beyond[row] < _LONGEST_EDIT:
                break
            self._seen_up_to = row
            del self._seen_beyond[row]
        return [row.id for row in new if row.station == station]


def result_in_row(connection: Connection, row: int) -> Result:
    return Result.model_validate_json(connection.execute(_DOCUMENT, {"row": row}).scalar_one())
