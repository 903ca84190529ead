"""Reading settings from `plan.toml`."""

import difflib
import tomllib
from dataclasses import fields
from pathlib import Path
from typing import Any

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.files import Reading, decode, read_bytes
from rlpp_gtfs.settings import Settings


def read_settings(path: str | Path, **overrides: Any) -> Settings:
    """Read a `plan.toml`, whose keys are the fields of `Settings`.

    Parameters
    ----------
    path
        The file.
    **overrides
        Settings that win over the file's, as the command's flags do.
    """
    try:
        values = tomllib.loads(decode(read_bytes(Path(path)), str(path), Reading()))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}. Text and windows go in quotes.") from None
    names = [setting.name for setting in fields(Settings)]
    for key in values:
        if key not in names:
            close = difflib.get_close_matches(key.lower(), names, n=1)
            remedy = f"Did you mean {close[0]}?" if close else "docs/settings.md lists them."
            raise InputError(f"{path}: there is no setting {key!r}. {remedy}")
    for rivals in {"buses", "budget"}, {"headways_min", "departures"}:
        if rivals & overrides.keys():
            values = {key: value for key, value in values.items() if key not in rivals}
    if isinstance(values.get("columns"), dict) and overrides.get("columns"):
        overrides["columns"] = values["columns"] | dict(overrides["columns"])
    try:
        return Settings(**values | overrides)
    except InputError as error:
        raise InputError(f"{path}{' with the other settings given' * bool(overrides)}: {error}") from None
