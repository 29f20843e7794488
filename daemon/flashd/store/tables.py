"""The schema. docs/database.md describes it for those who query it; a change here needs a migration."""

from datetime import UTC, datetime

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
    text,
)

from flashd.store.text_encoding import Document, Words

LARGEST_ID = (1 << 31) - 1  # PostgreSQL refuses to compare an integer column with more


class UtcTime(TypeDecorator[datetime]):
    """SQLite drops time zones, so everything is stored in UTC and labelled again on the way out."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


def _where(name: str, condition: str, *columns: str) -> Index:
    return Index(name, *columns, sqlite_where=text(condition), postgresql_where=text(condition))


metadata = MetaData()

contents = Table(
    "contents",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("piece", Integer, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)

settings = Table(
    "settings", metadata, Column("digest", Text, primary_key=True), Column("document", Document, nullable=False)
)

stations = Table(
    "stations",
    metadata,
    Column("name", Words, primary_key=True),
    *(Column(name, Words, nullable=False) for name in ("token", "home")),
    Column("started_at", UtcTime),
)

records = Table(
    "records",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("station", Words, nullable=False),
    Column("route", Words, nullable=False),
    Column("source", Words, nullable=False),
    Column("name", Words, nullable=False),
    Column("origin", Words, nullable=False),
    Column("sample", Words),
    Column("modified_at", UtcTime, nullable=False),
    Column("received_at", UtcTime, nullable=False),
    Column("digest", Text, nullable=False),
    Column("size", Integer, nullable=False),
    Column("adapter", Words),
    Column("status", Words, nullable=False),
    Column("cause", Words),
    Column("thread", Text),
    # Why a refusal is no longer listed: `dismissed`, or `deleted` if its file has gone.
    Column("hidden", Text),
    Index("records_by_thread", "thread", "id"),
    Index("records_by_source", "station", "source", "id"),
    Index("records_by_digest", "digest"),
    Index("records_by_status", "status", "id"),
)

# `uncopied_for` names the station until its journal has the row. A long value is in `settings`, under `digest`.
statements = Table(
    "statements",
    metadata,
    Column("subject", Text, primary_key=True),
    Column("stated_at", UtcTime, primary_key=True),
    *(Column(name, Words, nullable=False) for name in ("key", "source", "origin", "station")),
    *(Column(name, Text) for name in ("value", "digest", "details")),
    Column("uncopied_for", Words),
    _where("statements_uncopied", "uncopied_for IS NOT NULL", "uncopied_for"),
)

# `place` stands for the station and the folder in which the run began.
runs = Table(
    "runs",
    metadata,
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("subject", Text, nullable=False),
    Column("station", Words, nullable=False),
    Column("place", Text, nullable=False),
    UniqueConstraint("subject", name="runs_once"),
    Index("runs_by_place", "place", "number"),
)

# `settings_digest`, `deletion` and `run_number` repeat what the shot's statements say. `overrides` and `recorded` are
# what releases up to 0.3 kept in their place, and are left as those wrote them.
shots = Table(
    "shots",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("station", Words, nullable=False),
    Column("rig", Words, nullable=False),
    Column("identity", Words, nullable=False),
    Column("record_id", ForeignKey("records.id"), nullable=False),
    Column("part", Integer, nullable=False),
    Column("samples", Integer, nullable=False),
    Column("complete", Boolean, nullable=False),
    Column("states_pulse", Boolean, nullable=False),
    Column("due_at", UtcTime),
    Column("inputs_digest", Text),
    Column("overrides", JSON(none_as_null=True)),
    Column("signature", Text),
    Column("settings_digest", Text),
    Column("first_modified_at", UtcTime),
    Column("recorded", JSON(none_as_null=True)),
    Column("changed_at", UtcTime),
    Column("change_cause", Words),
    Column("deletion", Words),
    Column("subject", Text),
    Column("run_number", Integer),
    Column("series", Text),
    Column("fired_at", UtcTime),
    UniqueConstraint("rig", "identity", name="shots_once"),
    Index("shots_by_signature", "signature"),
    Index("shots_by_identity", "identity"),
    Index("shots_due", "station", "due_at"),
    Index("shots_by_record", "record_id"),
    Index("shots_by_subject", "subject"),
    Index("shots_by_run", "run_number", "fired_at", "id"),
    Index("shots_by_series", "series", "fired_at", "id"),
    _where("shots_new", "inputs_digest IS NULL", "station", "due_at"),
)

# Of a shot's earlier versions and edited copies. The shot's own row has that of the version in use.
signatures = Table(
    "signatures",
    metadata,
    Column("signature", Text, primary_key=True),
    Column("shot_id", ForeignKey("shots.id"), primary_key=True),
)

# A row with a shot is a partner that the shot wants; a row without is a part of a file that offers that key.
links = Table(
    "links",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("record_id", ForeignKey("records.id"), nullable=False),
    Column("shot_id", ForeignKey("shots.id")),
    Column("part", Integer, nullable=False),
    Column("place", Text, nullable=False),
    Column("name", Words, nullable=False),
    Column("modified", Double, nullable=False),
    Column("detail", JSON, nullable=False),
    Index("links_by_place", "place", "modified"),
    Index("links_by_shot", "shot_id"),
    Index("links_by_record", "record_id"),
)


def _of_current(name: str, *columns: str, also: str = "") -> Index:
    return Index(name, *columns, sqlite_where=text(f"is_current = 1{also}"), postgresql_where=text(f"is_current{also}"))


_IN_ORDER = ("acquired_at", "shot_id", "temperature_k")
results = Table(
    "results",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("shot_id", ForeignKey("shots.id"), nullable=False),
    Column("revision", Integer, nullable=False),
    Column("is_current", Boolean, nullable=False),
    Column("analysed_at", UtcTime, nullable=False),
    *(Column(name, Words, nullable=False) for name in ("rig", "shot", "source", "sample")),
    Column("acquired_at", UtcTime, nullable=False),
    *(
        Column(name, Double)
        for name in (
            "temperature_k",
            "thickness_m",
            "diffusivity_m2_s",
            "uncertainty_m2_s",
            "combined_uncertainty_m2_s",
            "contact_resistance_m2k_w",
            "contact_resistance_uncertainty_m2k_w",
            "conductivity_w_m_k",
            "conductivity_uncertainty_w_m_k",
            "t_inf",
            "half_time_s",
            "biot",
            "mismatch",
        )
    ),
    Column("method", Words),
    Column("model", Words),
    Column("verdict", Words, nullable=False),
    Column("version", Words, nullable=False),
    Column("document", Document, nullable=False),
    Column("direction", Words, nullable=False, server_default="through"),
    *(Column(name, Words) for name in ("run", "excluded")),
    *(Column(name, Double) for name in ("shared_uncertainty", "effective_temperature_k")),
    *(Column(name, Double) for name in ("reference_deviation", "reference_uncertainty")),
    Column("summary", Text),
    Column("run_id", Words),
    Column("gain", Double),
    Column("contact_resistance_combined_uncertainty_m2k_w", Double),
    Column("budget", Text),
    Column("run_number", Integer),
    Column("labels", Document),
    Column("step", Words),
    Column("target_uncertainty", Double),
    Column("rig_settings", Text),
    _of_current("history_of_references", "acquired_at", also=" AND reference_deviation IS NOT NULL"),
    UniqueConstraint("shot_id", "revision", name="results_once"),
    _of_current("history_by_time", *_IN_ORDER),
    _of_current("history_by_sample", "sample", *_IN_ORDER),
    _of_current("history_by_run", "run_number", *_IN_ORDER),
    _of_current("history_by_rig", "rig", *_IN_ORDER),
    _of_current("history_by_verdict", "verdict", *_IN_ORDER),
    _of_current("history_by_sample_verdict", "sample", "verdict", *_IN_ORDER),
    _of_current("history_by_temperature", "temperature_k"),
)

# Of the current results only, in the order of the history.
labels = Table(
    "labels",
    metadata,
    Column("shot_id", ForeignKey("shots.id"), primary_key=True),
    Column("pair", Text, primary_key=True),
    Column("result_id", ForeignKey("results.id"), nullable=False),
    *(Column(name, Words, nullable=False) for name in ("key", "value")),
    Column("acquired_at", UtcTime, nullable=False),
    Index("labels_in_order", "pair", "acquired_at", "shot_id", "result_id"),
)


def _of_result(name: str, *columns: Column[str] | Column[int] | Column[float] | Column[bytes]) -> Table:
    return Table(name, metadata, Column("result_id", ForeignKey("results.id"), primary_key=True), *columns)


estimates = _of_result(
    "estimates",
    Column("method", Words, primary_key=True),
    Column("value", Double, nullable=False),
    Column("uncertainty", Double),
)
reasons = _of_result(
    "reasons",
    Column("position", Integer, primary_key=True),
    *(Column(name, Words, nullable=False) for name in ("code", "severity", "message")),
)
inputs = _of_result(
    "inputs",
    Column("name", Words, primary_key=True),
    Column("number", Double),
    Column("text", Words),
    Column("origin", Words, nullable=False),
)
result_records = _of_result("result_records", Column("record_id", ForeignKey("records.id"), primary_key=True))
curves = _of_result("curves", Column("data", LargeBinary, nullable=False))
OF_A_RESULT = (estimates, reasons, inputs, result_records, curves)
