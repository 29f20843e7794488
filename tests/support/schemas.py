"""Taking a database back to an earlier release's schema, so that it needs an upgrade."""

from contextlib import closing

from sqlalchemy import text

from flashd.store.database import Database

_ADDED_FOR_RUNS = {
    "records": ["hidden"],
    "shots": ["subject", "run_number", "series", "fired_at"],
    "results": ["run_number", "labels"],
}


def back_to_release_0_3(url):
    with closing(Database(url)) as database, database.writing() as connection:
        connection.execute(text("DROP VIEW measurements"))
        connection.execute(text("CREATE VIEW measurements AS SELECT shot_id AS id FROM results"))
        for table in ("statements", "runs", "labels"):
            connection.execute(text(f"DROP TABLE {table}"))
        for index in ("shots_by_subject", "shots_by_run", "shots_by_series", "shots_new", "history_by_run"):
            connection.execute(text(f"DROP INDEX {index}"))
        for table, columns in _ADDED_FOR_RUNS.items():
            for column in columns:
                connection.execute(text(f"ALTER TABLE {table} DROP {column}"))
        connection.execute(text("ALTER TABLE results DROP contact_resistance_combined_uncertainty_m2k_w"))
        for column in ("budget", "step", "target_uncertainty", "rig_settings"):
            connection.execute(text(f"ALTER TABLE results DROP {column}"))
        connection.execute(text("UPDATE alembic_version SET version_num = '0008'"))
