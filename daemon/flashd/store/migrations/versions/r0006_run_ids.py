"""The id of each result's run, since two runs may have one name."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("results", sa.Column("run_id", sa.Text))
