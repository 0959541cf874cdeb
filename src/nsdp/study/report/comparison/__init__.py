"""Methods compared on a set of problems: the numerical section of a paper."""

import re

import pandas as pd

from nsdp.study.report.comparison import figures, tables
from nsdp.study.report.comparison.outcomes import SAME_OPTIMUM, TOLERANCE, outcomes
from nsdp.study.report.page import Page
from nsdp.study.report.runs import Runs

SUMMARY_DIGITS = {"CPU seconds": ".3f", "Evaluations": ".0f"}
_METHODS_PER_TABLE = 3  # fit side by side on a page
_LONGEST_SHOWN = 60  # rows; a longer table is only linked


def write(page: Page, name: str, runs: Runs) -> pd.DataFrame:
    """Write the tables and figures under the page's present heading, and return the outcomes."""
    stem, table = re.sub(r"[^\w-]+", "_", name), outcomes(runs)

    def add_table(part: str, caption: str, content: pd.DataFrame, digits: dict[str, str], shown: bool = True) -> None:
        if len(content):
            page.table(f"{stem}_{part}", caption, content, digits, shown and len(content) <= _LONGEST_SHOWN)

    page.text(
        f"There are {table['instance'].nunique()} instances, of which {table['instance'][~table['convex']].nunique()} "
        "are not convex. “Said solved” is a method's own verdict. An answer “is right” if its scaled violation is at "
        f"most {TOLERANCE:g}, and either its scaled KKT error is too or its objective is that near the reference. "
        "Without a feasible point, the verdict that says so is right. “At the reference” leaves out local solutions "
        f"that are more than {SAME_OPTIMUM:.1%} worse than the best known."
    )
    caption = (
        f"Right answers, and geometric means with shifts of {tables.SHIFTS['seconds']:g} s and "
        f"{tables.SHIFTS['evaluations']:g} evaluations. A failure costs as much as the dearest run on its instance"
    )
    add_table("summary", caption, tables.summary(table), SUMMARY_DIGITS)
    if table["right"].any():
        caption = "Performance profiles: the share that each method gets right within a factor of the best one's cost"
        page.figure(f"{stem}_performance", caption, figures.performance_profiles(table))
        caption = "Data profiles: the share that each method gets right within a budget"
        page.figure(f"{stem}_data", caption, figures.data_profiles(table))
        page.figure(f"{stem}_families", "Each method's share of each family", figures.shares_by_family(table))
        page.figure(f"{stem}_growth", "How the cost grows with the size, within families", figures.growth(table))
    caption = "Time grows like the number of variables to this exponent, within a family"
    add_table("growth", caption, tables.growth(table), {"Exponent": ".2f", "Standard error": ".2f"})
    work = tables.work(table)
    add_table("work", "The median work for a right answer", work, dict.fromkeys(work.columns[1:], ".0f"))
    methods = tables.ranked(table)
    caption = (
        f"A method wins if it alone is right, or is {tables.TIE:g} times as fast. p is from a sign test with one vote "
        "for each family, uncorrected for the number of pairs. The ratio is a geometric mean where both are right"
    )
    is_few = len(methods) <= 2 * _METHODS_PER_TABLE
    add_table("pairs", caption, tables.pairs(table), {"p": ".1e", "Time ratio": ".2f"}, is_few)
    for number, first in enumerate(range(0, len(methods), _METHODS_PER_TABLE), 1):
        own = methods[first : first + _METHODS_PER_TABLE]
        caption = f"The right seeds of {', '.join(own)}, and their CPU seconds as median [least, largest]"
        add_table(f"problems_{number}", caption, tables.by_problem(table, own), {}, is_few)
    digits = dict.fromkeys(("Objective", "Reference"), ".4e")
    add_table("failures", "The answers that are not right", tables.failures(table), digits)
    return table
