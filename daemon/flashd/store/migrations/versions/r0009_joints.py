"""The combined uncertainty of a contact resistance, which its set point needs. Each result's document has it."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"
_COLUMN = "contact_resistance_combined_uncertainty_m2k_w"


def upgrade() -> None:
    op.add_column("results", sa.Column(_COLUMN, sa.Double))
    connection = op.get_bind()
    joints = sa.text("SELECT id, document FROM results WHERE contact_resistance_m2k_w IS NOT NULL")
    values = [{"id": key, "value": json.loads(document).get(_COLUMN)} for key, document in connection.execute(joints)]
    if values:
        connection.execute(sa.text(f"UPDATE results SET {_COLUMN} = :value WHERE id = :id"), values)
