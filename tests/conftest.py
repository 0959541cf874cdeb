import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import nsdp  # noqa: F401  (loads the BLAS libraries that are limited below)

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"  # some tests use MLflow themselves
threadpool_limits(1)  # the tests run in parallel already
settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: left out by .ci/run, which has ten minutes")


@pytest.fixture(scope="session")
def data():
    """The folder of public test data, which is not part of the project."""
    folder = Path(os.environ.get("NSDP_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public test data are absent; set NSDP_DATA to their folder")
    return folder.resolve()
