"""Each result's uncertainty budget, from which a set point gets its own. Each result's document has it."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"
_BATCH = 1000  # results, so that a history of any length fits in memory


def upgrade() -> None:
    op.add_column("results", sa.Column("budget", sa.Text))
    connection = op.get_bind()
    batch = sa.text(f"SELECT id, document FROM results WHERE id > :last ORDER BY id LIMIT {_BATCH}")
    last = 0
    while rows := connection.execute(batch, {"last": last}).all():
        values = [{"id": key, "budget": json.dumps(json.loads(document).get("budget", {}))} for key, document in rows]
        connection.execute(sa.text("UPDATE results SET budget = :budget WHERE id = :id"), values)
        last = rows[-1].id
