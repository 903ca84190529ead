"""The console, and the tables and lists that are printed on it."""

import re
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from rlpp_gtfs.city.notes import listed

MIN_NAME_WIDTH = 12
_MAX_NAMED_ROUTES = 20


def new_console() -> Console:
    """Return a console that prints text as it is."""
    return Console(markup=False, highlight=False, emoji=False)


def new_table(
    headings: Sequence[str],
    rows: Iterable[Sequence[str]],
    num_left_aligned: int = 1,
    name_width: int | None = None,
) -> Table:
    """Return a table whose first columns are aligned left, and the others right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for position, heading in enumerate(headings):
        table.add_column(
            heading,
            justify="left" if position < num_left_aligned else "right",
            no_wrap=True,
            max_width=name_width if heading == "Name" else None,
        )
    for row in rows:
        table.add_row(*row)
    return table


def printable(text: str) -> str:
    """Keep control characters in a file's names from steering the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def some_routes(route_ids: Sequence[str]) -> str:
    """Return a list of routes, cut short if it is long."""
    return listed(route_ids, _MAX_NAMED_ROUTES)
