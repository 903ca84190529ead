"""Reading settings from `plan.toml`."""

import tomllib
from dataclasses import fields
from pathlib import Path
from typing import Any

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.files import Reading, decode, read_bytes
from rlpp_gtfs.settings import Settings, without_rivals
from rlpp_gtfs.settings.checks import refuse_unknown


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
        raise InputError(
            f"{path}: this is not valid TOML: {error}. "
            "Text and windows go in quotes, and true and false in lower case."
        ) from None
    try:
        refuse_unknown(values, [setting.name for setting in fields(Settings)], "setting")
    except InputError as error:
        raise InputError(f"{path}: {error.for_command_line}") from None
    values = without_rivals(values, overrides)
    if isinstance(values.get("periods"), dict):
        values["periods"] = {
            name: _period(each, Path(path), overrides) for name, each in values["periods"].items()
        }
    if isinstance(values.get("columns"), dict) and overrides.get("columns"):
        overrides["columns"] = values["columns"] | dict(overrides["columns"])
    try:
        return Settings(**values | overrides)
    except InputError as error:
        raise InputError(
            f"{path}{' with the other settings given' * bool(overrides)}: {error.for_command_line}"
        ) from None


def _period(values: Any, path: Path, overrides: dict[str, Any]) -> Any:
    """Return a period's table less what is overridden, with its demand found from the file."""
    if not isinstance(values, dict):
        return values
    own = {
        key: value
        for key, value in without_rivals(values, overrides).items()
        if key == "window" or key not in overrides
    }
    return own | (
        {"demand": str(path.parent / own["demand"])} if isinstance(own.get("demand"), str) else {}
    )
