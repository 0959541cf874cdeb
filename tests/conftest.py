import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"  # some tests use MLflow themselves
settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a script's background job starts with it ignored
gc.set_threshold(50_000)  # as the command does


def pytest_collection_finish():
    """The libraries are loaded by now. The process that only hands out the tests never loads them."""
    threadpool_limits(1)  # the tests run in parallel already
    gc.freeze()  # the libraries' objects live until the end


@pytest.fixture(scope="session")
def data():
    """The folder of public test data, which is not part of the project."""
    folder = Path(os.environ.get("NSDP_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public test data are absent; set NSDP_DATA to their folder")
    return folder.resolve()
