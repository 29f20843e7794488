"""What else a set point needs of each result: its step, its target, and the rig's settings that scale its signal."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.add_column("results", sa.Column("step", sa.Text))
    op.add_column("results", sa.Column("target_uncertainty", sa.Double))
    op.add_column("results", sa.Column("rig_settings", sa.Text))
