"""What the report and the notebook say of riders' journeys, read without a browser."""

import html
import re


def words(page):
    """Return the text of some HTML as a reader sees it."""
    page = re.sub(r"<(script|style).*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def report(out):
    return words((out / "report.html").read_text(encoding="utf-8"))


def test_an_evaluation_leads_with_the_minutes_of_its_one_side(evaluate_town, tmp_path):
    result = evaluate_town(preset="network", out=tmp_path)
    journeys = result.summary["journeys"]
    lead = (
        f"takes {journeys['clock_min']:.1f} minutes door to door, "
        f"and {journeys['perceived_min']:.1f} as riders perceive it"
    )
    assert lead in report(tmp_path)
    assert f"as perceived (min) {journeys['perceived_min']:.1f}" in words(result._repr_html_())
