"""Runs, statements and labels. Each stored shot gets its run and its statements, and keeps its results."""

import sqlalchemy as sa
from alembic import op

from flashd.store.migrations.first_statements import convert_shots

revision = "0011"
down_revision = "0010"
_TIME = sa.DateTime(timezone=True)


def _text(*names: str, nullable: bool = False) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, nullable=nullable) for name in names]


def _add_tables() -> None:
    op.create_table(
        "statements",
        sa.Column("subject", sa.Text, primary_key=True),
        sa.Column("stated_at", _TIME, primary_key=True),
        *_text("key", "source", "origin", "station"),
        *_text("value", "digest", "details", "uncopied_for", nullable=True),
    )
    op.execute("CREATE INDEX statements_uncopied ON statements (uncopied_for) WHERE uncopied_for IS NOT NULL")
    op.create_table(
        "runs",
        sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
        *_text("subject", "station", "place"),
        sa.UniqueConstraint("subject", name="runs_once"),
    )
    op.create_index("runs_by_place", "runs", ["place", "number"])
    op.create_table(
        "labels",
        sa.Column("shot_id", sa.Integer, sa.ForeignKey("shots.id"), primary_key=True),
        sa.Column("pair", sa.Text, primary_key=True),
        sa.Column("result_id", sa.Integer, sa.ForeignKey("results.id"), nullable=False),
        *_text("key", "value"),
        sa.Column("acquired_at", _TIME, nullable=False),
    )
    op.create_index("labels_in_order", "labels", ["pair", "acquired_at", "shot_id", "result_id"])


def _add_columns() -> None:
    op.add_column("records", sa.Column("hidden", sa.Text))
    for column in _text("subject", "series", nullable=True):
        op.add_column("shots", column)
    op.add_column("shots", sa.Column("run_number", sa.Integer))
    op.add_column("shots", sa.Column("fired_at", _TIME))
    op.add_column("results", sa.Column("run_number", sa.Integer))
    op.add_column("results", sa.Column("labels", sa.Text))


def upgrade() -> None:
    is_sqlite = op.get_bind().dialect.name == "sqlite"
    _add_tables()
    _add_columns()
    convert_shots(op.get_bind())
    # The number goes in after the opening brace, so that the rest of each document stays byte for byte.
    op.execute("UPDATE results SET run_number = (SELECT run_number FROM shots WHERE shots.id = results.shot_id)")
    op.execute("""UPDATE results SET document = '{"run_number": ' || run_number || ', ' || substr(document, 2)""")

    op.create_index("shots_by_subject", "shots", ["subject"])
    op.create_index("shots_by_run", "shots", ["run_number", "fired_at", "id"])
    op.create_index("shots_by_series", "shots", ["series", "fired_at", "id"])
    op.execute("CREATE INDEX shots_new ON shots (station, due_at) WHERE inputs_digest IS NULL")
    # Spelt as in the partial indexes, which each database uses only for the same words.
    current = "is_current = 1" if is_sqlite else "is_current"
    op.execute(
        f"CREATE INDEX history_by_run ON results (run_number, acquired_at, shot_id, temperature_k) WHERE {current}"
    )
    # PostgreSQL lets a view gain columns in place, so that users' own views on it can stay.
    if is_sqlite:
        op.execute("DROP VIEW measurements")
    op.execute(f"""
        CREATE {"" if is_sqlite else "OR REPLACE"} VIEW measurements AS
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
               direction, excluded, reference_deviation, run_number, labels
        FROM results
        WHERE {current}
    """)
