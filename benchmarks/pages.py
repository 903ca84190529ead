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
    start, end, page = f"<!-- measured: {section.name} -->\n", "<!-- end -->\n", docs / section.page
    before, found, rest = page.read_text(encoding="utf-8").partition(start)
    if not found:
        raise SystemExit(f"{page} has no mark {start}")
    missed = "".join(f"\nMissed: {target}.\n" for target in section.missed)
    page.write_text(
        f"{before}{start}\n{section.text}\n{missed}\n{end}{rest.partition(end)[2]}",
        encoding="utf-8",
    )


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a Markdown table."""
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def amount(value: float) -> str:
    """Return a whole number with thousands marks."""
    return f"{value:,.0f}"
