"""The solver benchmark's tables and plot."""

import re
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.contenders import MIP_SOLVERS, PAPER, Result
from benchmarks.instances import CONTESTED, MANHATTAN, SYNTHETIC, Instance
from benchmarks.pages import amount, table

Results = dict[str, dict[str, Result]]
"""By instance and then by contender. Our two runs are `short` and `long`."""

_FAILURES = {"no plan": "no plan", "stopped": "no answer"}
_OUT_OF_MEMORY = re.compile(r"bad_alloc|memory|exit status -9", re.IGNORECASE)


def tables(results: Results, short_s: float, long_s: float) -> str:
    """Return the tables as Markdown."""
    manhattan, synthetic, contested = (
        [(each, results[each.name]) for each in group if each.name in results]
        for group in (MANHATTAN, SYNTHETIC, CONTESTED)
    )
    ours = [
        f"plan in {long_s:g} s",
        "reference plan",
        "reached after",
        "greedy",
        "first plan: ours, greedy's",
    ]
    parts = [
        "### Manhattan",
        table(
            [
                "budget (s)",
                f"plan in {short_s:g} s",
                "of listed bound",
                *ours,
                "our bound",
                "over listed bound",
            ],
            (
                [
                    f"{each.budget:,}",
                    amount(runs["short"]["welfare"]),
                    f"{runs['short']['welfare'] / (each.listed_bound or 1):.2%}",
                    *_against_reference(each, runs),
                    amount(runs["long"]["bound"]),
                    f"{runs['long']['bound'] / (each.listed_bound or 1) - 1:+.3%}",
                ]
                for each, runs in manhattan
            ),
        ),
        "### Synthetic",
        table(
            ["instance", *ours, "our bound"],
            (
                [each.name, *_against_reference(each, runs), amount(runs["long"]["bound"])]
                for each, runs in synthetic
            ),
        ),
        "### Rivals",
        table(
            [
                "instance",
                f"ours, {short_s:g} s",
                *(f"{name}, {10 * short_s:g} s" for name in MIP_SOLVERS),
                f"{PAPER}, {20 * short_s:g} s",
            ],
            (
                [each.name, *(_outcome(runs[name]) for name in ("short", *MIP_SOLVERS, PAPER))]
                for each, runs in contested
            ),
        ),
        "### Algorithm 1 alone",
        table(
            [
                "instance",
                "LP value",
                "draws within budget",
                "plan",
                "ratio to LP",
                "time",
                "the paper's best",
            ],
            (_rounding_row(each, runs["rounding"]) for each, runs in contested),
        ),
    ]
    return "\n\n".join(parts)


def misses(results: Results, short_s: float, long_s: float) -> list[str]:
    """Return the targets that were not met."""
    missed = []
    for each in (each for each in MANHATTAN + SYNTHETIC if each.name in results):
        runs = results[each.name]
        long, short = runs["long"], runs.get("short", runs["long"])
        targets = {
            "the reference plan": long["welfare"] >= each.reference,
            "greedy's welfare": min(long["welfare"], short["welfare"])
            >= runs["greedy"]["welfare"] * (1 - 1e-9),
            "a first plan as early as greedy's": _reached(long, 1e-9)
            <= 1.25 * _reached(runs["greedy"], 1e-9) + 0.1,
            "the listed greedy plan": min(long["welfare"], short["welfare"]) >= each.listed_greedy,
            "the time limit": long["seconds"] <= 1.1 * long_s + 2,
        }
        if "short" in runs:
            targets["the short time limit"] = short["seconds"] <= 1.1 * short_s + 2
        if each.listed_bound:
            targets["99% of the listed bound"] = short["welfare"] >= 0.99 * each.listed_bound
            targets["a bound within 0.3% of the listed one"] = (
                abs(long["bound"] / each.listed_bound - 1) <= 0.003
            )
        for rival in (*MIP_SOLVERS, PAPER) if each in CONTESTED else ():
            targets[f"a run of {rival} without a crash"] = not _outcome(runs[rival]).startswith(
                "failed"
            )
            targets[f"a better plan than {rival}"] = short["welfare"] > runs[rival]["welfare"]
        missed += [f"{target}, on {each.name}" for target, met in targets.items() if not met]
    return missed


def plot(results: Results, path: Path) -> None:
    """Draw our plan and bound over time on the contested instances, with each rival's result."""
    shown = [each for each in CONTESTED if each.name in results]
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    for position, each in enumerate(shown, 1):
        runs, axes = results[each.name], figure.add_subplot(2, 2, position)
        history = [
            *runs["long"]["history"],
            runs["long"]["history"][-1] | {"seconds": runs["long"]["seconds"]},
        ]
        for key, label, style in ("welfare", "our plan", "-"), ("upper_bound", "our bound", "--"):
            shares = [100 * mark[key] / each.reference for mark in history]
            axes.step(
                [mark["seconds"] for mark in history],
                shares,
                style,
                where="post",
                color="C0",
                label=label,
            )
        low, high = 90.0, 100 * runs["long"]["bound"] / each.reference + 2
        for color, name in enumerate(("greedy", PAPER, *MIP_SOLVERS), 1):
            share = 100 * runs[name]["welfare"] / each.reference
            marker, label = ("o", name) if share > low else ("v", f"{name} ({share:.0f}%)")
            axes.plot(
                runs[name]["seconds"], max(share, low + 0.3), marker, color=f"C{color}", label=label
            )
        axes.set(
            title=each.name,
            xscale="log",
            ylim=(low, high),
            xlabel="seconds",
            ylabel="% of the reference plan",
        )
        axes.grid(alpha=0.3)
        axes.legend(fontsize=7, loc="lower center", ncols=2, borderaxespad=2)
    figure.savefig(path, dpi=110)


def _against_reference(instance: Instance, runs: dict[str, Result]) -> list[str]:
    long, greedy = runs["long"], runs["greedy"]
    reached = (
        f"{_reached(long, instance.reference):.1f} s"
        if long["welfare"] >= instance.reference
        else "never"
    )
    timed_greedy = f"{amount(greedy['welfare'])} in {greedy['seconds']:.1f} s"
    return [
        amount(long["welfare"]),
        amount(instance.reference),
        reached,
        timed_greedy,
        f"{_reached(long, 1e-9):.1f} s, {_reached(greedy, 1e-9):.1f} s",
    ]


def _reached(run: Result, welfare: float) -> float:
    return next(mark["seconds"] for mark in run["history"] if mark["welfare"] >= welfare)


def _outcome(run: Result) -> str:
    if run["outcome"].startswith("failed"):
        return "out of memory" if _OUT_OF_MEMORY.search(run["outcome"]) else run["outcome"]
    return _FAILURES.get(run["outcome"], amount(run["welfare"]))


def _rounding_row(instance: Instance, run: Result) -> list[str]:
    shares = (
        f"{run['share_within_budget']:.0%}",
        amount(run["welfare"]),
        f"{run['ratio_to_lp']:.1%}",
    )
    return [
        instance.name,
        amount(run["lp_value"]),
        *shares,
        f"{run['seconds']:.0f} s",
        amount(instance.paper),
    ]
