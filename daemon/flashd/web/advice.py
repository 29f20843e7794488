"""Messages as a page gives them. They are stored with advice for the command line, which a page has its own way for."""

import re

from flashd.core import display

# The settings that the form for a correction has a field for, with the fields' labels.
FIELDS = {
    "thickness": "Thickness at room temperature",
    "diameter": "Diameter",
    "temperature": "Temperature",
    "pulse": "Pulse",
    "detector": "Kind of detector",
    "detector_lag": "Detector's lag",
    "trigger_delay": "Delay of the flash",
    "time_unit": "Unit of time",
    "sample_rate": "Sample rate",
    "trigger_time": "Time of the flash",
    "time_column": "Time column",
    "rear_column": "Rear column",
    "pulse_column": "Pulse column",
    "skip_rows": "Rows to skip",
    "encoding": "Encoding",
}
CORRECT, GIVE = "Correct", "Give what is missing"  # the buttons that open that form, for a shot and a refused file
_ON_A_PAGE = {
    r" \(--[^)]*\)": "",
    r",? or with `flashd \w+`": "",
    r"with `flashd exclude`": "with “Leave out”",
    r" and run `flashd reprocess`": " with “{button}”",
    r"`flashd reprocess`(?= can| tries)": "“{button}”",
    r"\. `flashd runs` lists them": ". The Runs page lists them",
}


def for_the_page(message: str, button: str = CORRECT) -> str:
    """The message without flags and commands. A setting is named by its field, which lies behind the `button`."""
    for for_commands, for_pages in _ON_A_PAGE.items():
        message = re.sub(for_commands, for_pages.format(button=button), message)
    message, fields = re.subn(f"`({'|'.join(FIELDS)})`", lambda key: f"“{FIELDS[key[1]]}”", message)
    if fields and button:
        message = f"{message.removesuffix('.')}. {'That field is' if fields == 1 else 'Those are'} under “{button}”."
    return display.plain(message)
