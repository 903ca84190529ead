"""Write `api.md` from the docstrings of the public names: `python docs/make_api.py`."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import rlpp_gtfs

PAGE = Path(__file__).with_name("api.md")
_HEAD = """\
# API reference

<!-- Written by `python docs/make_api.py`. Edit the docstrings, not this page. -->

These names in `rlpp_gtfs` are the whole API. [Python](python.md) shows them in use, and the
[glossary](glossary.md) explains the words."""
_SECTION_TITLE = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_LISTED_SECTIONS = "Parameters", "Attributes", "Returns", "Raises"
_WIDTH = 100


def reference() -> str:
    """Return the page: the functions, and then the classes."""
    things = {name: getattr(rlpp_gtfs, name) for name in rlpp_gtfs.__all__}
    names = sorted(things, key=lambda name: (inspect.isclass(things[name]), name))
    contents = ", ".join(f"[`{name}`](#{name.lower()}{_suffix(things[name])})" for name in names)
    blocks = [_HEAD, contents]
    for name in names:
        if inspect.isclass(things[name]):
            blocks += _class(name, things[name])
        else:
            blocks += [f"## {name}", _signature(name, things[name]), *_docstring(things[name])]
    return "\n\n".join(blocks) + "\n"


def _suffix(thing: Any) -> str:
    """Return the end of a heading's anchor, which tells `Plan` from `plan`."""
    return "-class" if inspect.isclass(thing) else ""


def _class(name: str, cls: type) -> Iterator[str]:
    yield f"## {name} (class)"
    # Results are not made by users, and settings have a page of their own.
    if "__init__" in vars(cls) and not hasattr(cls, "__dataclass_fields__"):
        yield _signature(name, cls)
    yield from _docstring(cls)
    for member_name, member in vars(cls).items():
        if inspect.isroutine(member) and not member_name.startswith("_"):
            method = getattr(cls, member_name)
            yield f"### {name}.{member_name}"
            yield _signature(member_name, method)
            yield from _docstring(method)


def _signature(name: str, function: Callable[..., Any]) -> str:
    """Return a call with its defaults. Types are left out: their spelling varies with versions."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    call = f"{name}{inspect.Signature(parameters)}"
    return f"```text\n{textwrap.fill(call, _WIDTH, subsequent_indent='    ')}\n```"


def _docstring(thing: Any) -> Iterator[str]:
    """Yield a NumPy docstring as blocks of Markdown."""
    introduction, *sections = _SECTION_TITLE.split(inspect.getdoc(thing) or "")
    yield introduction.strip()
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        yield f"**{title}**"
        yield _as_list(body) if title in _LISTED_SECTIONS else body.strip()


def _as_list(body: str) -> str:
    """Return a section's entries, each a name above its indented text, as a list."""
    items = []
    for entry in re.split(r"\n(?=\S)", body.strip()):
        name, _, text = entry.partition("\n")
        items.append(f"- `{name}`: {' '.join(text.split())}")
    return "\n".join(items)


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
