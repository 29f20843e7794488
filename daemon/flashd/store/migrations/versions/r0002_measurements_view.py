"""The `measurements` view: each shot's current result in a lab's units."""

from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    # Spelt as in the partial indexes, which each database uses only for the same words.
    current = "is_current = 1" if op.get_bind().dialect.name == "sqlite" else "is_current"
    op.execute(f"""
        CREATE VIEW measurements AS
        SELECT shot_id AS id, revision, rig, shot, sample, acquired_at,
               temperature_k, temperature_k - 273.15 AS temperature_c,
               thickness_m * 1e3 AS thickness_mm,
               diffusivity_m2_s, uncertainty_m2_s,
               diffusivity_m2_s * 1e6 AS diffusivity_mm2_s,
               uncertainty_m2_s * 1e6 AS uncertainty_mm2_s,
               combined_uncertainty_m2_s * 1e6 AS combined_uncertainty_mm2_s,
               conductivity_w_m_k, conductivity_uncertainty_w_m_k,
               contact_resistance_m2k_w, contact_resistance_uncertainty_m2k_w,
               half_time_s, biot, mismatch, method, model, verdict, source, version, id AS result_id
        FROM results
        WHERE {current}
    """)
