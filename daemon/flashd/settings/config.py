"""flashd.yaml."""

import ipaddress
import os
import re
from pathlib import Path
from typing import Annotated, Any, Self
from urllib.parse import unquote

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from flashd.core import units
from flashd.core.choices import MethodChoice, ModelChoice
from flashd.record import Layout
from flashd.settings.base import AnyCase, Duration, FilePath, Interval, Moment, Rate, Settings, beside_settings
from flashd.settings.name_pattern import NamePattern
from flashd.settings.sample import SampleSettings

DEFAULT_FILE = Path("flashd.yaml")
UNNAMED_RIG = "rig"


def _from_environment(text: Any) -> Any:
    """The text with `${NAME}` replaced from the environment, which keeps a secret out of the file."""

    def look_up(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise ValueError(f"the environment variable {match[1]} is not set")
        return os.environ[match[1]]

    return re.sub(r"\$\{(\w+)\}", look_up, text) if isinstance(text, str) else text


def _or_off(given: Any) -> Any:
    return None if str(given).lower() in ("off", "false", "no", "none") else given


def _listed(given: Any) -> Any:
    if _or_off(given) is None:
        return []
    return given if isinstance(given, list | tuple) else [given]


def _endpoint(text: str) -> str:
    if not re.fullmatch(r"tcp://\S+:\d{1,5}|ipc://.+", text):
        raise ValueError(f"{text!r} is not a ZeroMQ address like tcp://127.0.0.1:5556")
    if text.startswith("ipc://"):
        import zmq

        if not zmq.has("ipc"):
            raise ValueError("ZeroMQ has no ipc:// on this system. Use an address like tcp://127.0.0.1:5556")
    return text


def _encoding(name: str) -> str:
    try:
        b"a".decode(name, "replace")
    except (LookupError, UnicodeError):
        raise ValueError(f"{name!r} is not an encoding; a Windows code page is written like cp1251") from None
    return name


Secret = Annotated[str, BeforeValidator(_from_environment)]
Endpoint = Annotated[str, AfterValidator(_endpoint)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
TimeUnit = Annotated[
    float,
    PlainValidator(lambda unit: units.to_si(1.0, str(unit), units.TIME)),
    PlainSerializer(lambda seconds: next(unit for unit, size in units.TIME.units.items() if size == seconds)),
]
Pattern = Annotated[
    NamePattern, PlainValidator(lambda text: NamePattern(str(text))), PlainSerializer(lambda pattern: pattern.text)
]


class Source(Settings):
    """What applies to every shot from one folder or stream, and how its tables are laid out."""

    sample: Name | None = None
    rig: Name | None = None
    time_column: str | None = None
    rear_column: str | None = None
    pulse_column: str | None = None
    time_unit: TimeUnit | None = None
    sample_rate: Rate | None = None
    trigger_time: Moment = 0.0
    skip_rows: Annotated[int, Field(ge=0, le=100_000)] = 0
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    name_pattern: Pattern | None = None

    def written(self) -> dict[str, Any]:
        """The keys that state something, in the form that `parse` reads. The default sample is no statement."""
        written = self.model_dump(mode="json", include=set(Source.model_fields), exclude_defaults=True)
        return {key: value for key, value in written.items() if (key, value) != ("sample", "default")}

    @property
    def layout(self) -> Layout:
        return Layout(
            time_column=self.time_column,
            rear_column=self.rear_column,
            pulse_column=self.pulse_column,
            seconds_per_unit=self.time_unit,
            sample_rate=self.sample_rate,
            trigger_time=self.trigger_time,
            skip_rows=self.skip_rows,
            encoding=self.encoding,
        )


class Watch(Source):
    path: Name
    recursive: bool = True
    polling: bool = False
    settle: Duration = 1.0
    rescan: Interval = 5.0

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str) else given


class Subscription(Settings):
    endpoint: Endpoint
    sample: Name | None = None
    shot_timeout: Interval = 30.0

    @model_validator(mode="before")
    @classmethod
    def _bare_endpoint(cls, given: Any) -> Any:
        return {"endpoint": given} if isinstance(given, str) else given


class Curve(Settings):
    secret_key: FilePath
    allow: FilePath


class Alerts(Settings):
    webhook: Secret = Field(repr=False)
    silence: Interval | None = None

    @field_validator("webhook")
    @classmethod
    def _is_http(cls, url: str) -> str:
        if not re.match(r"https?://\S+$", url):
            raise ValueError("it must be an http:// or https:// address")
        return url


def _lines(given: Any) -> Any:
    """An address may be given as a list of its lines."""
    return "\n".join(map(str, given)) if isinstance(given, list) else given


Lines = Annotated[str, BeforeValidator(_lines), Field(max_length=2000)]


class Laboratory(Settings):
    """What a report says of the laboratory."""

    name: Lines | None = None
    address: Lines | None = None
    contact: Lines | None = None
    location: Lines | None = None
    method: Lines | None = None
    authorised_by: Lines | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.removeprefix("http://").rstrip("/").rpartition(":")
    if not port.isdecimal() or int(port) > 65535:
        raise ValueError(f"{address!r} is not an address like 127.0.0.1:8750")
    return host.strip("[]") or "127.0.0.1", int(port)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Config(Settings):
    rig: Name = UNNAMED_RIG
    database: Secret = Field("sqlite:///flashd.db", validate_default=True, repr=False)
    state: FilePath = Field(Path("flashd-state"), validate_default=True)
    samples: Annotated[dict[str, SampleSettings], BeforeValidator(lambda given: given or {})] = Field({})
    watch: Annotated[tuple[Watch, ...], BeforeValidator(_listed)] = Field("inbox", validate_default=True)
    subscribe: Annotated[tuple[Subscription, ...], BeforeValidator(_listed)] = Field(
        "tcp://127.0.0.1:5556", validate_default=True
    )
    publish: Annotated[Endpoint | None, BeforeValidator(_or_off)] = "tcp://127.0.0.1:5557"
    web: Annotated[str | None, BeforeValidator(_or_off)] = "127.0.0.1:8750"
    web_token: Annotated[Secret, Field(min_length=16)] | None = Field(None, repr=False)
    web_edit: bool = True
    web_edit_token: Annotated[Secret, Field(min_length=16)] | None = Field(None, repr=False)
    web_hosts: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()
    method: Annotated[MethodChoice, AnyCase] = "auto"
    model: Annotated[ModelChoice, AnyCase] = "auto"
    pair_wait: Duration = 5.0
    analysis_timeout: Interval = 300.0
    curve: Curve | None = None
    alerts: Alerts | None = None
    laboratory: Laboratory = Field(default_factory=Laboratory)
    json_logs: bool = False
    log_file: FilePath | None = None
    _folder: Path = Path()
    _file: Path | None = None

    @field_validator("database")
    @classmethod
    def _database_url(cls, url: str, info: ValidationInfo) -> str:
        scheme, found, rest = url.partition("://")
        if not found or scheme.split("+")[0] not in ("sqlite", "postgresql", "postgres"):
            raise ValueError("it must be like sqlite:///flashd.db or postgresql+psycopg://user@host/name")
        if not scheme.startswith("sqlite"):
            # The rest of such a password would be taken for the host, and be named in every error.
            if rest.count("@") > 1:
                raise ValueError("write an @ in the user's name or password as %40")
            return f"{scheme if '+' in scheme else 'postgresql+psycopg'}://{rest}"
        if rest[1:] in ("", ":memory:") or rest[0] != "/":
            raise ValueError("SQLite needs a file, as in sqlite:///flashd.db")
        return f"sqlite:///{beside_settings(rest[1:], info)}"

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        self._folder = beside_settings(".", info)
        for name, sample in self.samples.items():
            if not sample.unknowns:
                raise ValueError(f"samples.{name}: leave out the `diffusivity` to be measured, or use `reference`")
        sources: tuple[Watch | Subscription, ...] = (*self.watch, *self.subscribe)
        for source in sources:
            if source.sample not in (None, *self.samples):
                raise ValueError(f"`sample: {source.sample}` is not among `samples` ({', '.join(self.samples)})")
        if self.web and not is_loopback(split_address(self.web)[0]) and not self.web_token:
            raise ValueError(f"web: {self.web} can be reached from other machines, so set `web_token` too")
        if self.web_edit_token and self.web_edit_token == self.web_token:
            raise ValueError("`web_edit_token` must differ from `web_token`, which only lets people look")
        return self

    @property
    def file(self) -> Path | None:
        return self._file

    @classmethod
    def load(cls, path: Path) -> Self:
        loaded = super().load(path)
        loaded._file = path.absolute()
        return loaded

    def secrets(self) -> list[str]:
        """What must never reach a log."""
        passwords = re.findall(r"://[^/:@]*:(.+)@|[?&]password=([^&]+)", self.database)
        found = [
            *(unquote("".join(each)) for each in passwords),
            self.web_token,
            self.web_edit_token,
            self.alerts.webhook if self.alerts else None,
        ]
        return list(filter(None, found))

    def folder_of(self, watch: Watch) -> Path:
        return Path(os.path.normpath(self._folder / Path(watch.path).expanduser()))

    def folder_named(self, origin: str) -> Path | None:
        """The folder of the watched path that a record came from. None if that is no longer configured."""
        return next((self.folder_of(each) for each in self.watch if each.path == origin), None)

    @classmethod
    def for_analysis(cls, path: Path | None) -> "Config":
        """The named file. Without one no folder counts as watched, so the working folder plays no part."""
        return cls.load(path) if path else cls.parse({"watch": "off"}, "the defaults", Path.cwd())

    def source(self, origin: str, sample: str | None = None) -> Source:
        """The settings of a watched path or an endpoint, or just the `sample` it once had if it is gone."""
        for watch in self.watch:
            if watch.path == origin:
                return watch
        sample = next((each.sample for each in self.subscribe if each.endpoint == origin), sample)
        return Source.model_construct(sample=sample)

    @property
    def reference_samples(self) -> tuple[str, ...]:
        return tuple(name for name, settings in self.samples.items() if settings.reference)

    def described_as(self, sample: str) -> SampleSettings | None:
        """A sample's description. One that the configuration does not list takes that of `default`."""
        return self.samples.get(sample) or self.samples.get("default")

    @classmethod
    def find(cls, path: Path | None) -> "Config":
        """The named file, else ./flashd.yaml, else the defaults."""
        return cls.load(path or DEFAULT_FILE) if path is not None or DEFAULT_FILE.exists() else cls.defaults()

    @classmethod
    def defaults(cls) -> "Config":
        return cls.parse({}, "the defaults", Path.cwd())
