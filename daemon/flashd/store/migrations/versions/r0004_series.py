"""What set points need to know of each result: its direction, run, shared uncertainty, reference and exclusion."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("results", sa.Column("direction", sa.Text, nullable=False, server_default="through"))
    for name in ("run", "excluded"):
        op.add_column("results", sa.Column(name, sa.Text))
    for name in ("shared_uncertainty", "effective_temperature_k", "reference_deviation", "reference_uncertainty"):
        op.add_column("results", sa.Column(name, sa.Double))
    # Spelt as in the partial indexes, which each database uses only for the same words.
    current = "is_current = 1" if op.get_bind().dialect.name == "sqlite" else "is_current"
    op.execute(
        "CREATE INDEX history_of_references ON results (acquired_at) "
        f"WHERE {current} AND reference_deviation IS NOT NULL"
    )
    # PostgreSQL lets a view gain columns in place, so that users' own views on it can stay.
    if op.get_bind().dialect.name == "sqlite":
        op.execute("DROP VIEW measurements")
    op.execute(f"""
        CREATE {"" if op.get_bind().dialect.name == "sqlite" else "OR REPLACE"} VIEW measurements AS
        SELECT shot_id AS id, revision, rig, shot, sample, acquired_at,
               temperature_k, temperature_k - 273.15 AS temperature_c,
               thickness_m * 1e3 AS thickness_mm,
               diffusivity_m2_s, uncertainty_m2_s,
               diffusivity_m2_s * 1e6 AS diffusivity_mm2_s,
               uncertainty_m2_s * 1e6 AS uncertainty_mm2_s,
               combined_uncertainty_m2_s * 1e6 AS combined_uncertainty_mm2_s,
               conductivity_w_m_k, conductivity_uncertainty_w_m_k,
               contact_resistance_m2k_w, contact_resistance_uncertainty_m2k_w,
               half_time_s, biot, mismatch, method, model, verdict, source, version, id AS result_id,
               direction, excluded, reference_deviation
        FROM results
        WHERE {current}
    """)
