"""The solver benchmark's tables and plot."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.pages import amount, table
from benchmarks.solver.contenders import MIP_SOLVERS, PAPER, Result
from benchmarks.solver.instances import CONTESTED, MANHATTAN, SYNTHETIC, Instance

Runs = dict[str, Result]
"""One instance's results by contender. Our two runs are `short` and `long`."""
Results = dict[str, Runs]
"""By instance."""

_RIVALS = (*MIP_SOLVERS, PAPER)
_FAILURES = {"no plan": "no plan", "stopped": "no answer"}
_OUT_OF_MEMORY = re.compile(r"bad_alloc|memory|exit status -9", re.IGNORECASE)
_ANY_WELFARE = 1e-9
_LOWEST_PERCENT = 90.0


def rival_seconds(rival: str, short_s: float) -> float:
    """Return a rival's time limit, which is many times that of our short run."""
    return short_s * (20 if rival == PAPER else 10)


def tables(results: Results, short_s: float, long_s: float) -> str:
    """Return the tables of our own runs as Markdown."""

    def rows(instances: Sequence[Instance], row: Callable[..., list[str]]) -> list[list[str]]:
        return [row(each, results[each.name]) for each in instances if each.name in results]

    ours = [f"plan in {long_s:g} s", "reference plan", "reached after", "greedy"]
    ours += ["first plan: ours, greedy's", "our bound"]
    manhattan = ["budget (s)", f"plan in {short_s:g} s", "of listed bound"]
    manhattan += [*ours, "over listed bound"]
    rounding = ["LP value", "draws within budget", "plan", "ratio to LP", "time"]
    parts = [
        "### Manhattan",
        table(manhattan, rows(MANHATTAN, _manhattan_row)),
        "### Synthetic",
        table(["instance", *ours], rows(SYNTHETIC, _synthetic_row)),
        "### Algorithm 1 alone",
        table(["instance", *rounding, "the paper's best"], rows(CONTESTED, _rounding_row)),
    ]
    return "\n\n".join(parts)


def rivals_table(results: Results, short_s: float) -> str:
    """Return our short runs beside the rivals', as Markdown."""
    rivals = [f"{name}, {rival_seconds(name, short_s):g} s" for name in _RIVALS]
    rows = [_rivals_row(each, results[each.name]) for each in CONTESTED if each.name in results]
    return table(["instance", f"ours, {short_s:g} s", *rivals], rows)


def _manhattan_row(instance: Instance, runs: Runs) -> list[str]:
    listed_bound = instance.listed_bound or 1
    return [
        f"{instance.budget:,}",
        amount(runs["short"]["welfare"]),
        f"{runs['short']['welfare'] / listed_bound:.2%}",
        *_against_reference(instance, runs),
        f"{runs['long']['bound'] / listed_bound - 1:+.3%}",
    ]


def _synthetic_row(instance: Instance, runs: Runs) -> list[str]:
    return [instance.name, *_against_reference(instance, runs)]


def _rivals_row(instance: Instance, runs: Runs) -> list[str]:
    return [instance.name, *(_outcome(runs[name]) for name in ("short", *_RIVALS))]


def _rounding_row(instance: Instance, runs: Runs) -> list[str]:
    run = runs["rounding"]
    return [
        instance.name,
        amount(run["lp_value"]),
        f"{run['share_within_budget']:.0%}",
        amount(run["welfare"]),
        f"{run['ratio_to_lp']:.1%}",
        f"{run['seconds']:.0f} s",
        amount(instance.paper),
    ]


def _against_reference(instance: Instance, runs: Runs) -> list[str]:
    long = runs["long"]
    greedy = runs["greedy"]
    reached = "never"
    if long["welfare"] >= instance.reference:
        reached = f"{_reached_s(long, instance.reference):.1f} s"
    return [
        amount(long["welfare"]),
        amount(instance.reference),
        reached,
        f"{amount(greedy['welfare'])} in {greedy['seconds']:.1f} s",
        f"{_reached_s(long, _ANY_WELFARE):.1f} s, {_reached_s(greedy, _ANY_WELFARE):.1f} s",
        amount(long["bound"]),
    ]


def _reached_s(run: Result, welfare: float) -> float:
    return next(step["seconds"] for step in run["history"] if step["welfare"] >= welfare)


def _outcome(run: Result) -> str:
    if run["outcome"].startswith("failed"):
        return "out of memory" if _OUT_OF_MEMORY.search(run["outcome"]) else run["outcome"]
    return _FAILURES.get(run["outcome"], amount(run["welfare"]))


def misses(results: Results, short_s: float, long_s: float) -> list[str]:
    """Return the targets that were not met."""
    missed = []
    for instance in MANHATTAN + SYNTHETIC:
        if instance.name in results:
            targets = _targets(instance, results[instance.name], short_s, long_s)
            missed += [f"{name}, on {instance.name}" for name, met in targets.items() if not met]
    return missed


def _targets(instance: Instance, runs: Runs, short_s: float, long_s: float) -> dict[str, bool]:
    """Return whether each of an instance's targets was met."""
    long = runs["long"]
    short = runs.get("short", long)
    greedy = runs["greedy"]
    worse_welfare = min(long["welfare"], short["welfare"])
    first_plan_by_s = 1.25 * _reached_s(greedy, _ANY_WELFARE) + 0.1
    targets = {
        "the reference plan": long["welfare"] >= instance.reference,
        "greedy's welfare": worse_welfare >= greedy["welfare"] * (1 - 1e-9),
        "a first plan as early as greedy's": _reached_s(long, _ANY_WELFARE) <= first_plan_by_s,
        "the listed greedy plan": worse_welfare >= instance.listed_greedy,
        "the time limit": _is_on_time(long, long_s),
    }
    if "short" in runs:
        targets["the short time limit"] = _is_on_time(short, short_s)
    if instance.listed_bound:
        targets["99% of the listed bound"] = short["welfare"] >= 0.99 * instance.listed_bound
        off_by = abs(long["bound"] / instance.listed_bound - 1)
        targets["a bound within 0.3% of the listed one"] = off_by <= 0.003
    return targets


def misses_against_rivals(results: Results) -> list[str]:
    """Return the rivals that crashed, or that our short run did not beat."""
    missed = []
    for name, runs in results.items():
        for rival in runs.keys() & _RIVALS:
            if _outcome(runs[rival]).startswith("failed"):
                missed.append(f"a run of {rival} without a crash, on {name}")
            if runs["short"]["welfare"] <= runs[rival]["welfare"]:
                missed.append(f"a better plan than {rival}, on {name}")
    return sorted(missed)


def _is_on_time(run: Result, limit_s: float) -> bool:
    return run["seconds"] <= 1.1 * limit_s + 2


def plot(results: Results, path: Path) -> None:
    """Draw our plan and bound over time on the contested instances, with each rival's result."""
    shown = [instance for instance in CONTESTED if instance.name in results]
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    for position, instance in enumerate(shown, 1):
        _plot_instance(figure.add_subplot(2, 2, position), instance, results[instance.name])
    figure.savefig(path, dpi=110)


def _plot_instance(axes: Axes, instance: Instance, runs: Runs) -> None:
    def percent(welfare: float) -> float:
        return 100 * welfare / instance.reference

    long = runs["long"]
    at_end = long["history"][-1] | {"seconds": long["seconds"]}
    history = [*long["history"], at_end]
    seconds = [step["seconds"] for step in history]
    for key, label, style in ("welfare", "our plan", "-"), ("upper_bound", "our bound", "--"):
        percents = [percent(step[key]) for step in history]
        axes.step(seconds, percents, style, where="post", color="C0", label=label)
    for color, name in enumerate(("greedy", PAPER, *MIP_SOLVERS), 1):
        reached = percent(runs[name]["welfare"])
        is_in_view = reached > _LOWEST_PERCENT
        axes.plot(
            runs[name]["seconds"],
            max(reached, _LOWEST_PERCENT + 0.3),
            "o" if is_in_view else "v",
            color=f"C{color}",
            label=name if is_in_view else f"{name} ({reached:.0f}%)",
        )
    axes.set(
        title=instance.name,
        xscale="log",
        ylim=(_LOWEST_PERCENT, percent(long["bound"]) + 2),
        xlabel="seconds",
        ylabel="% of the reference plan",
    )
    axes.grid(alpha=0.3)
    axes.legend(fontsize=7, loc="lower center", ncols=2, borderaxespad=2)
