"""Loading the templates beside this file."""

from functools import cache

import jinja2

from rlpp_gtfs.outputs.journey_wording import percent, share_in_words, signed


@cache
def template(name: str) -> jinja2.Template:
    """Return a template. Every value is escaped unless the template says otherwise."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["whole"] = "{:,.0f}".format
    environment.filters["tenths"] = "{:,.1f}".format
    environment.filters["percent"] = percent
    environment.filters["share_in_words"] = share_in_words
    environment.filters["signed"] = signed
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(name)
