"""What a shot's files have stated, when and why it was last changed, and the signatures of its other versions."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("shots", sa.Column("recorded", sa.JSON))
    op.add_column("shots", sa.Column("changed_at", sa.DateTime(timezone=True)))
    op.add_column("shots", sa.Column("change_cause", sa.Text))
    op.add_column("shots", sa.Column("deletion", sa.Text))
    op.add_column("stations", sa.Column("started_at", sa.DateTime(timezone=True)))
    op.create_table(
        "signatures",
        sa.Column("signature", sa.Text, primary_key=True),
        sa.Column("shot_id", sa.Integer, sa.ForeignKey("shots.id"), primary_key=True),
    )
