"""What earlier releases named, and programs may therefore import."""

import importlib

import pytest

RELEASED = {
    "nsdp": "InputError Problem Result Status algorithms analysis check_derivatives fit_rate problems read_sdpa solve",
    "nsdp.algorithms": "Algorithm Auto Ending InexactAlm InteriorPoint Iterate Iterates LeastViolationSqp "
    "LineSearchSqp LocalSqp LocalStabilizedSqsdp SafeguardedAlm StabilizedSqsdp",
    "nsdp.analysis": "fit_rate regularity",
    "nsdp.cones": "Cone SpectralMap Spectrum smat svec triangle",
    "nsdp.problems": "Family make",
    "nsdp.subproblems.augmented": "Augmented minimise",
    "nsdp.study.cli": "main",
}


@pytest.mark.parametrize("module", RELEASED)
def test_a_released_name_is_where_it_was(module):
    assert set(RELEASED[module].split()) <= set(dir(importlib.import_module(module)))
