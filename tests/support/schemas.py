"""Taking a database back to an earlier release's schema, so that it needs an upgrade."""

from contextlib import closing

from sqlalchemy import text

from flashd.store.database import Database


def back_to_release_0_3(url):
    with closing(Database(url)) as database, database.writing() as connection:
        connection.execute(text("ALTER TABLE results DROP contact_resistance_combined_uncertainty_m2k_w"))
        connection.execute(text("ALTER TABLE results DROP budget"))
        connection.execute(text("UPDATE alembic_version SET version_num = '0008'"))
