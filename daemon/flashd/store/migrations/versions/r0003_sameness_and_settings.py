"""Shots are known by their samples and keep their settings, streams can be joined, and stations are told apart.

A stored shot's signature needs its adapter, so the daemon fills those in afterwards.
"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "settings", sa.Column("digest", sa.Text, primary_key=True), sa.Column("document", sa.Text, nullable=False)
    )
    op.create_table(
        "stations",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("token", sa.Text, nullable=False),
        sa.Column("home", sa.Text, nullable=False),
    )
    op.add_column("records", sa.Column("thread", sa.Text))
    op.add_column("shots", sa.Column("signature", sa.Text))
    op.add_column("shots", sa.Column("settings_digest", sa.Text))
    op.add_column("shots", sa.Column("first_modified_at", sa.DateTime(timezone=True)))
    op.create_index("records_by_thread", "records", ["thread", "id"])
    op.create_index("shots_by_signature", "shots", ["signature"])
    op.create_index("shots_by_identity", "shots", ["identity"])
