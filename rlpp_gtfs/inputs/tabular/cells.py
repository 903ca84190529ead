"""What a cell's text stands for, whatever the program that saved it has added."""

import re
import unicodedata
from collections.abc import Collection

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))
_CONTROL = re.compile(r"[\x00-\x1f]+")
_MISSING = {
    *("", "n/a", "na", "n.a.", "nan", "nat", "null", "none", "<na>", "\\n", "?", ".", "..", "..."),
    *("-", "--", "\N{EN DASH}", "\N{EM DASH}"),
    *("#n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"),
}
_TOTAL_WORD = r"(?:grand |sub-? ?)?(?:totals?|totale|totaal|totalt|sum|summe|gesamt|insgesamt)"
_TOTAL = re.compile(rf"(?:.* )?{_TOTAL_WORD}:?|{_TOTAL_WORD}:? .*", re.IGNORECASE)
_PARTS_OF_TOTAL = "tota", "sum", "gesamt"
"""Quick to look for, and one is in every such label."""


def plain_text(cell: str) -> str:
    """Return text as it looks, with ordinary spaces and without characters that do not show."""
    return " ".join(unicodedata.normalize("NFC", cell).translate(_INVISIBLE).split())


def one_line(text: str) -> str:
    """Return a name without line breaks or tabs, which a feed may not hold."""
    return _CONTROL.sub(" ", text).strip()


def is_missing(cell: str) -> bool:
    """Return whether a cell is blank, or says that there is no value.

    This is for numbers and times. `NA` is a sound id.
    """
    return cell.casefold() in _MISSING


def totals_among(cells: Collection[str]) -> set[str]:
    """Return those of many cells that are the label of a sum."""
    text = " ".join(cells).casefold()
    parts = [part for part in _PARTS_OF_TOTAL if part in text]
    return {
        cell for part in parts for cell in cells if part in cell.casefold() and says_total(cell)
    }


def says_total(cell: str) -> bool:
    """Return whether a cell is the label of a sum."""
    return bool(_TOTAL.fullmatch(plain_text(cell)))
