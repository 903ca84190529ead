"""Everything that can be set about a plan: `fields` declares it, and `checks` tests the values."""

from rlpp_gtfs.settings.fields import (
    Rule,
    Settings,
    by_period,
    changed,
    changed_in_all_periods,
    in_buses,
    or_defaults,
    rule_for,
    without_rivals,
)

__all__ = [
    "Rule",
    "Settings",
    "by_period",
    "changed",
    "changed_in_all_periods",
    "in_buses",
    "or_defaults",
    "rule_for",
    "without_rivals",
]
