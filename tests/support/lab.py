"""A station with helpers for the files in its inbox. Its configured default is 2 mm."""

import sqlite3
from contextlib import closing

from flashd.store import queries
from tests.support import files, proteus
from tests.support.station import Station


class Lab(Station):
    def move(self, old, new):
        (self.folder / "inbox" / new).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / "inbox" / old).rename(self.folder / "inbox" / new)

    def described_shot(self, folder="steel", description="thickness: 3 mm"):
        self.write(f"{folder}/a.csv", files.shot_csv(1))
        path = self.write(f"{folder}/sample.yaml", description)
        assert self.millimetres() == [3]
        return path

    def refusals(self):
        with self.database.reading() as connection:
            return [each.cause for each in queries.refused(connection, 100)]

    def millimetres(self):
        return [round(each["inputs"]["thickness_m"]["value"] * 1e3, 6) for each in self.scan()]

    def seen(self, *keys):
        """These fields of each shot. `mm` is its thickness."""
        shots = [each | {"mm": round(each["inputs"]["thickness_m"]["value"] * 1e3, 6)} for each in self.scan()]
        return [tuple(each[key] for key in keys) if len(keys) > 1 else each[keys[0]] for each in shots]

    def proteus(self, name, shots):
        """The path of a database with one run."""
        path = self.write(name, proteus.database(lambda made: proteus.add_run(made, "Al")))
        for number in shots:
            fire(path, number)
        return path


def fire(path, number):
    with closing(sqlite3.connect(path)) as database, database:
        proteus.add_shot(database, "Al", number)


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


def codes(shot):
    return [each["code"] for each in shot["reasons"]]
