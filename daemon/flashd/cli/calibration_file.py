"""The file that `flashd calibrate --out` writes: the sample's description, with the constants that were found."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from flashd.cli import common
from flashd.core.output_files import Replaces, check_target, naming_the_file, output_file

if TYPE_CHECKING:
    from flashd.measure.inputs import Inputs
    from flashd.series.calibration import Calibration


def check_destination(out: Path, sample_file: Path | None, force: bool) -> Replaces:
    """Fail unless `out` may be written, and return what it may replace.

    It must be new, an earlier calibration, or the `--sample` file, which is brought up to date. A `sample.yaml` needs
    `force`, since a running daemon would revise its shots at once.
    """
    from flashd.core.protected_files import CALIBRATION
    from flashd.settings.folder_sample import is_description

    with naming_the_file(out):
        exists = out.is_file()
        is_given = exists and sample_file is not None and sample_file.exists() and out.samefile(sample_file)
    if exists and not force and (is_description(out.name) or not (is_given or common.starts_with(out, CALIBRATION))):
        common.refuse_to_replace(out)
    replaces: Replaces = "updated" if is_given or is_description(out.name) else "forced"
    check_target(out, replaces)
    return replaces


class SharedDescription:
    """What is stated alike of every shot that is added, in the configuration's form."""

    def __init__(self) -> None:
        self._stated: dict[str, Any] | None = None
        self.differing: set[str] = set()

    def add(self, inputs: "Inputs") -> None:
        own = inputs.description().written()
        if (folder := inputs.settings.folder) and folder.is_named:
            own = {"name": folder.name} | own
        shared = own if self._stated is None else self._stated
        self.differing |= {key for key in shared | own if shared.get(key) != own.get(key)}
        self._stated = {key: value for key, value in shared.items() if key not in self.differing}

    def write(self, out: Path, replaces: Replaces, found: "Calibration", shots: int) -> None:
        import yaml

        from flashd.core.display import effect_unit
        from flashd.core.protected_files import CALIBRATION
        from flashd.settings.folder_sample import is_description

        written = dict(self._stated or {})
        # `--sample` takes the name from the file's own.
        if not is_description(out.name):
            written.pop("name", None)
        for name in found.found:
            (scale, unit) = effect_unit(name)
            (value, uncertainty, _) = found.constants[name]
            written[name] = f"{value * scale:.4g}{unit}"
            written[f"{name}_uncertainty"] = f"{uncertainty * scale:.2g}{unit}"
        if self.differing:
            common.complain(f"the shots differ in {', '.join(sorted(self.differing))}, which {out} leaves out")
        with output_file(out, replaces) as unfinished:
            text = yaml.safe_dump(written, sort_keys=False, allow_unicode=True)
            unfinished.write_text(f"{CALIBRATION}, on {shots} shots.\n{text}", encoding="utf-8")
