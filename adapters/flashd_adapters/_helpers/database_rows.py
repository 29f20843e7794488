"""The rows of a database's tables, held in memory."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

Row = dict[str, Any]


class RowIndex:
    """Finds rows by the value in one column. A table that is lacking has none."""

    def __init__(self, tables: Mapping[str, list[Row]]) -> None:
        self._tables = tables
        self._indexes: dict[tuple[str, str], dict[object, list[Row]]] = {}

    def rows(self, table: str, column: str, value: object) -> list[Row]:
        if (table, column) not in self._indexes:
            self._indexes[table, column] = defaultdict(list)
            for row in self._tables.get(table, []):
                self._indexes[table, column][row.get(column)].append(row)
        return self._indexes[table, column].get(value, [])

    def row(self, table: str, value: object, column: str = "Id") -> Row:
        return next(iter(self.rows(table, column, value)), {})
