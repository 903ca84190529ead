"""The errors that the package raises on purpose."""

import re

_FLAG = re.compile(
    r"""
    `[^`]*`                                  # another program's command, which stays as it is
    | (?<![^\s(])--(?P<name>[a-z]+(?:-[a-z]+)*)(?![\w/-])
      (?:[ ](?P<value>
          [\w]+=[\w]+                        # a column's role and name
          | EPSG:(?:\d+|\.\.\.)
          | \d(?:[\w:.,/-]*\w)?              # a number, a date, a window or a budget
          | (?:walk|feeder|both|agency|paper|network|today|point|comma|(?:day|month)-first)\b
      ))?
    """,
    re.VERBOSE,
)
_ARGUMENTS = {"column": "columns", "config": "settings", "with": "other", "with-date": "other_date"}
"""The flags whose argument or setting has another name."""


class RlppError(Exception):
    """Base class of this package's errors.

    A message is written once, with the command line's flags, and `for_command_line` returns it so.
    As text it names the arguments and settings that a Python caller would give instead.
    """

    @property
    def for_command_line(self) -> str:
        """The message with flags, such as `--time-limit`."""
        return super().__str__()

    def __str__(self) -> str:
        return _FLAG.sub(_as_argument, self.for_command_line)


class InputError(RlppError, ValueError):
    """A file, table or setting cannot be used. The message names it, the cause and the remedy."""


class NoPlanError(InputError):
    """The inputs are sound, but no plan within the budget serves anyone."""


def _as_argument(flag: re.Match[str]) -> str:
    """Return a flag and its value as they are written in Python."""
    if flag["name"] is None:
        return flag[0]
    name = _ARGUMENTS.get(flag["name"], flag["name"].replace("-", "_"))
    value = flag["value"]
    if value is None:
        return f"`{name}`"
    if "=" in value:
        role, column = value.split("=")
        return f'`{name}={{"{role}": "{column}"}}`'
    is_number = re.fullmatch(r"\d+(\.\d+)?", value)
    return f"`{name}={value}`" if is_number else f'`{name}="{value}"`'
