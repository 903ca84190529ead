"""Dates as people write them."""

import datetime
import re
import unicodedata

DAY_FIRST = "day-first"
MONTH_FIRST = "month-first"
SERIAL_DAY_ZERO = datetime.date(1899, 12, 30)
"""A spreadsheet's serial number counts the days from this one."""

# In English, French, German, Spanish, Portuguese, Italian and Dutch, without accents.
_MONTH_NAMES = (
    "january janvier januar enero janeiro gennaio januari",
    "february fevrier februar febrero fevereiro febbraio februari",
    "march mars marz mrz marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juin juni junio junho giugno",
    "july juillet juli julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october octobre oktober octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dezembro dicembre",
)
_SHORTEST_NAME = 3
_YEAR_FIRST = re.compile(r"(\d{4})[./-](\d\d?)[./-](\d\d?)|((?:19|20)\d\d)(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([./-])(\d\d?)[./-](\d{4}|\d\d)")
_SERIAL = re.compile(r"([2-7]\d{4})(?:[.,]0*)?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")


def possible_dates(text: str) -> dict[str, datetime.date]:
    """Return the date that a text is when it is read day first, and when month first.

    The two are the same unless it is like 03/04/2026. An order that gives no date is left out.
    """
    text = _WEEKDAY.sub("", text.casefold())
    year_last = _YEAR_LAST.fullmatch(text)
    if year_last:
        first, separator, second, year = year_last.groups()
        dates = {DAY_FIRST: _date(year, second, first), MONTH_FIRST: _date(year, first, second)}
        if separator == "." and dates[DAY_FIRST]:
            del dates[MONTH_FIRST]  # where dates have dots, the day comes first
    else:
        dates = dict.fromkeys((DAY_FIRST, MONTH_FIRST), _clear_date(text))
    return {order: date for order, date in dates.items() if date}


def _clear_date(text: str) -> datetime.date | None:
    year_first = _YEAR_FIRST.fullmatch(text)
    if year_first:
        return _date(*filter(None, year_first.groups()))
    serial = _SERIAL.fullmatch(text)
    if serial:
        return SERIAL_DAY_ZERO + datetime.timedelta(int(serial[1]))
    unaccented = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    months = {month for word in re.findall("[a-z]+", unaccented) for month in _months_named(word)}
    numbers = re.findall(r"\d+", text)
    if len(months) != 1 or len(numbers) != 2:
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _date(year, str(months.pop()), day)


def _months_named(word: str) -> list[int]:
    """Return the months whose name starts with a word."""
    if len(word) < _SHORTEST_NAME:
        return []
    return [
        month
        for month, names in enumerate(_MONTH_NAMES, 1)
        if any(name.startswith(word) for name in names.split())
    ]


def _date(year: str, month: str, day: str) -> datetime.date | None:
    century = 2000 if len(year) == 2 else 0
    try:
        return datetime.date(century + int(year), int(month), int(day))
    except (ValueError, OverflowError):
        return None
