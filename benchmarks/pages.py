"""Writing measured figures into the docs."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple


class Section(NamedTuple):
    """The text for one marked part of a page, and the targets that its figures miss."""

    page: str
    name: str
    text: str
    missed: Sequence[str] = ()


def write_section(docs: Path, section: Section) -> None:
    """Replace what stands between a section's two marks."""
    page = docs / section.page
    start_mark = f"<!-- measured: {section.name} -->\n"
    end_mark = "<!-- end -->\n"
    before, found, rest = page.read_text(encoding="utf-8").partition(start_mark)
    if not found:
        raise SystemExit(f"{page} has no mark {start_mark}")
    _, _, after = rest.partition(end_mark)
    missed = "".join(f"\nMissed: {target}.\n" for target in section.missed)
    text = f"{before}{start_mark}\n{section.text}\n{missed}\n{end_mark}{after}"
    page.write_text(text, encoding="utf-8")


def unmet(targets: dict[str, bool]) -> list[str]:
    """Return the targets that are not met."""
    return [target for target, is_met in targets.items() if not is_met]


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a Markdown table."""
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def table_of(rows: Sequence[dict[str, str]]) -> str:
    """Return a Markdown table of rows that all have the same headings."""
    return table(list(rows[0]), [list(row.values()) for row in rows])


def side_by_side(columns: dict[str, dict[str, str]]) -> str:
    """Return a Markdown table of named columns that all have the same figures."""
    figures = next(iter(columns.values()))
    rows = ([figure, *(column[figure] for column in columns.values())] for figure in figures)
    return table(["", *columns], rows)


def amount(value: float) -> str:
    """Return a whole number with thousands marks."""
    return f"{value:,.0f}"
