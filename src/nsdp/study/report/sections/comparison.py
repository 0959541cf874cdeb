"""All algorithms on all families."""

from nsdp.study.report.claims import Section
from nsdp.study.report.page import Page
from nsdp.study.report.plots import heat_map, words
from nsdp.study.report.runs import Runs, share
from nsdp.study.report.sections.any_study import draw_profiles
from nsdp.study.runs.tables import summary

_INFEASIBLE = ("isolated", "nactive", "infeasible_parabola")


def write(page: Page, runs: Runs) -> None:
    page.text(
        "A run succeeds if it ends with the verdict that its problem calls for: infeasible_stationary on the three "
        "infeasible problems, and otherwise solved, or a Fritz John point on cusp. The local methods start cold here, "
        "which their theory does not cover. Many runs are too short or too irregular for a fitted rate; the first "
        "section measures rates properly."
    )
    infeasible = runs["problem"].isin(_INFEASIBLE)
    success = (runs["status"] == "infeasible_stationary").where(infeasible, runs.solved)
    success |= (runs["problem"] == "cusp") & (runs["status"] == "fritz_john_point")
    table = success.groupby([runs["problem"], runs["algorithm"]]).agg(share).unstack()
    table.loc["all"] = success.groupby(runs["algorithm"]).agg(share)
    page.table("comparison_success", "Successes", table.reset_index())
    names = [runs[column].map(words) for column in ("problem", "algorithm")]
    iterations = runs["iterations"].where(success).groupby(names).mean().unstack()
    figure = heat_map(iterations, "iterations", fmt=".0f", robust=True)
    page.figure("comparison_iterations", "The mean iterations of the successful runs; a blank cell has none", figure)

    instances = runs["problem"] + runs["seed"].map(" {}".format)
    draw_profiles(page, "comparison", runs, success, runs["algorithm"].map(words), instances)
    page.table("comparison_rates", "Over all families", summary(runs.table, ["algorithm"]).drop(columns="objective"))


SECTION = Section("comparison", "Every algorithm on every family", write)
