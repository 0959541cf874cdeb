"""The report's opening: what was found, the contents, and the table of claims."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from nsdp.study.report.claims import Claim, Finding, Section
from nsdp.study.report.page import Page, link
from nsdp.study.report.runs import Runs

_VERDICTS = {
    "confirmed": "every run met the criterion",
    "partly": "some did",
    "not confirmed": "none did",
    "not measurable": "no run could measure it",
}


def write(page: Page, sections: Sequence[tuple[Section, Runs]]) -> None:
    judged = [(section, claim, claim.judge(runs)) for section, runs in sections for claim in section.claims]
    if judged:
        page.heading("Findings")
        _summarise(page, judged)
    page.text("**Contents**")
    page.contents()
    if judged:
        page.heading("Claims")
        page.text(
            "Each criterion is fixed in the code before the runs are read, and every run that a claim selects is "
            "counted. " + " ".join(f"“{name.capitalize()}” means that {text}." for name, text in _VERDICTS.items())
            + " A control removes an assumption of the claim above it, and is confirmed if the conclusion is lost."
        )  # fmt: skip
        page.table("claims", "The papers' claims against these runs", pd.DataFrame(_row(*each) for each in judged))


def _summarise(page: Page, judged: list[tuple[Section, Claim, Finding]]) -> None:
    counts = Counter(finding.verdict for _, claim, finding in judged if not claim.control)
    controls = [finding.verdict == "confirmed" for _, claim, finding in judged if claim.control]
    page.text(
        f"The runs test {counts.total()} claims: {', '.join(f'{counts[name]} {name}' for name in _VERDICTS)}. "
        f"Of {len(controls)} controls, which remove an assumption, {sum(controls)} lose the conclusion in every run."
    )
    doubtful = [each for each in judged if each[2].verdict != "confirmed"]
    if doubtful:
        page.text("These are not confirmed in full:")
        lines = (
            f"- **{finding.verdict.capitalize()}** ({_count(finding)}). {claim.source}: {_statement(section, claim)}."
            for section, claim, finding in doubtful
        )
        page.text("\n".join(lines))


def _row(section: Section, claim: Claim, finding: Finding) -> dict[str, str]:
    return {
        "Paper": claim.source,
        "Claim": _statement(section, claim),
        "Criterion": claim.criterion,
        "Measured": finding.figures,
        "Runs that met it": _count(finding),
        "Verdict": finding.verdict,
    }


def _statement(section: Section, claim: Claim) -> str:
    return link(f"Control: {claim.statement}" if claim.control else claim.statement, section.title)


def _count(finding: Finding) -> str:
    unmeasurable = f"; {finding.unmeasurable} not measurable" if finding.unmeasurable else ""
    return f"{finding.met} of {finding.runs}{unmeasurable}"
