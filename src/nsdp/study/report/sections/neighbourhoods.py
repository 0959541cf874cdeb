"""The papers' statements about the neighbourhood of a solution."""

from nsdp.analysis.neighbourhood import ABOVE, BELOW, PENALTY
from nsdp.study.report import claims
from nsdp.study.report.claims import Claim, Section, at_least, at_most, column, given, near
from nsdp.study.report.page import Page
from nsdp.study.report.runs import Runs
from nsdp.study.report.sections.orders import WANG_ZHANG_ASSUME, YAMAKAWA_ASSUMES

_SINGULAR = 1e-6  # the level below which `regularity` too counts a margin as zero
_REGULAR = {"problem": ("rosen_suzuki", "curved_disk")}
_FLAT = {"problem": "flat_quartic"}


def write(page: Page, runs: Runs) -> None:
    page.text(
        "Each function's least value is searched for on spheres of radius 1e-2 and 1e-3 around the solution. A power "
        "says how that value grows with the radius. A search can refute a theorem, but only support it."
    )
    headings = {"problem": "problem", "SRCQ": "regularity.srcq", "nondegeneracy": "regularity.nondegeneracy"}
    headings |= {"SOSC": "regularity.sosc", "strong SOSC": "regularity.strong_sosc"}
    probes = {
        "power of the residual": "residual_power",
        f"power of the augmented Lagrangian, ρ = {PENALTY:g}": "augmented_power",
        "threshold for σ": "penalty_threshold",
        f"rise of Θ / radius² at {ABOVE:g} times that": "rise_above_threshold",
        f"and at {BELOW:g} times": "rise_below_threshold",
        "least singular value in ∂F": "least_singular_value",
    }
    table = runs.columns(headings | {heading: f"neighbourhood.{name}" for heading, name in probes.items()})
    page.table("neighbourhoods", "Growth around each solution", table, dict.fromkeys(probes, "z.2f"))


_CLAIMS = [
    Claim(
        claims.YAMAKAWA,
        "Theorem 1: under SRCQ and SOSC the residual bounds the distance",
        "Both hold, and the least residual grows with a power of 1 ± 0.25",
        given(YAMAKAWA_ASSUMES, column("neighbourhood.residual_power")),
        near(1, 0.25),
        {"problem": (*_REGULAR["problem"], "weak_curvature", "repeated_bound")},
    ),
    Claim(
        claims.YAMAKAWA,
        "without SOSC it does not",
        "SOSC fails, and the power is at least 1.5",
        given({"sosc": "fails"}, column("neighbourhood.residual_power")),
        at_least(1.5),
        _FLAT,
        control=True,
    ),
    Claim(
        claims.WANG_DING,
        "Theorem 1: under SOSC the augmented Lagrangian grows quadratically",
        "SOSC holds, and the least rise grows with a power of 2 ± 0.25",
        given({"sosc": "holds"}, column("neighbourhood.augmented_power")),
        near(2, 0.25),
        {"problem": (*_REGULAR["problem"], "weak_curvature", "repeated_bound", "boundary_multiplier", "wang_ding_2")},
    ),
    Claim(
        claims.WANG_DING,
        "without SOSC it does not",
        "SOSC fails, and the power is at least 2.5",
        given({"sosc": "fails"}, column("neighbourhood.augmented_power")),
        at_least(2.5),
        _FLAT,
        control=True,
    ),
    Claim(
        claims.WANG_ZHANG,
        "Proposition 2.4: under nondegeneracy and the strong SOSC every element of ∂F is nonsingular",
        "Both hold, and no sampled element has a singular value below 1e-6",
        given(WANG_ZHANG_ASSUME, column("neighbourhood.least_singular_value")),
        at_least(_SINGULAR),
        _REGULAR,
    ),
    Claim(
        claims.WANG_ZHANG,
        "without either one, some element is singular",
        "A singular value is below 1e-6, or the determinants differ in sign",
        column("neighbourhood.least_singular_value"),
        at_most(_SINGULAR),
        {"problem": ("weak_curvature", "repeated_bound", "boundary_multiplier", "flat_quartic")},
        control=True,
    ),
    Claim(
        claims.WANG_ZHANG,
        "Theorem 3.6: with σ above the multipliers, the solution is a strict local minimum of Θ",
        f"The assumptions hold, and at {ABOVE:g} times the threshold the least rise is positive",
        given(WANG_ZHANG_ASSUME, column("neighbourhood.rise_above_threshold")),
        lambda rise: rise > 0,
        _REGULAR,
    ),
    Claim(
        claims.WANG_ZHANG,
        "with σ below them it is not",
        f"At {BELOW:g} times the threshold Θ falls in some direction",
        column("neighbourhood.rise_below_threshold"),
        lambda rise: rise < 0,
        _REGULAR,
        control=True,
    ),
]
SECTION = Section("neighbourhoods", "Error bounds, growth and exact penalties", write, _CLAIMS)
