"""MLflow as a mirror of the run folders.

Each MLflow run carries its folder's id, and is closed only when all of it is logged. Mirroring is therefore
safe to repeat: a closed run is skipped, and one that a kill left open is completed.
"""

import logging
import math
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from tqdm import tqdm

from nsdp.core.errors import InputError
from nsdp.core.files import atomic, remove_abandoned_drafts
from nsdp.study.record import Record

DATABASE = Path("mlflow.db")
ARTIFACTS = Path("mlartifacts")
QUIET = {"MLFLOW_DISABLE_TELEMETRY": "true", "DO_NOT_TRACK": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
_ID = "nsdp.id"


def tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{DATABASE.resolve()}"


def connect() -> Any:
    """An MlflowClient. Hold `store_lock` if the store may not exist yet."""
    os.environ.update(QUIET)
    # By default MLflow waits four minutes for a server that is down.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "30")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    from mlflow import MlflowClient

    logging.getLogger("mlflow").setLevel(logging.ERROR)
    if not os.environ.get("MLFLOW_TRACKING_URI") and not DATABASE.exists():
        # A kill during the schema's many migrations would leave a store that never opens again.
        remove_abandoned_drafts(Path(), recursive=False)
        with atomic(DATABASE.resolve()) as draft:
            MlflowClient(f"sqlite:///{draft}").search_experiments(max_results=1)
    return MlflowClient(tracking_uri())


def store_lock() -> FileLock:
    return FileLock(".mlflow.lock")


def try_to_mirror(folders: Iterable[Path]) -> None:
    """Tracking must never cost a result, so its failure is only a warning."""
    try:
        mirror(folders)
    except Exception as error:
        reason = (str(error).splitlines() or [type(error).__name__])[0][:200]
        print(
            f"nsdp: warning: MLflow was not updated ({reason}). Nothing is lost: run `nsdp sync`.",
            file=sys.stderr,
        )


@contextmanager
def mirroring(folders: Iterable[Path]) -> Iterator[None]:
    """Log these folders as they appear, while other processes solve. The caller mirrors what is left at the end."""
    waiting, over = set(folders), threading.Event()

    def follow() -> None:
        with suppress(Exception):  # the caller's own attempt will report it
            pause = 0.5
            while not over.wait(pause):
                began, finished = time.monotonic(), {folder for folder in waiting if folder.exists()}
                mirror(sorted(finished))
                waiting.difference_update(finished)
                pause = max(2.0, time.monotonic() - began) if finished else 0.5

    follower = threading.Thread(target=follow, daemon=True)
    follower.start()
    try:
        yield
    finally:
        over.set()
        follower.join()


def mirror(folders: Iterable[Path]) -> int:
    """Log the runs that MLflow lacks, and count them."""
    by_experiment: dict[str, dict[str, Record]] = {}
    for folder in folders:
        try:
            record = Record(folder)
        except InputError as error:
            print(f"nsdp: warning: {error}", file=sys.stderr)
            continue
        by_experiment.setdefault(record.content["spec"]["experiment"], {})[record.content["id"]] = record
    if not by_experiment:
        return 0
    count = 0
    with store_lock():
        client = connect()
        for name, records in by_experiment.items():
            experiment = _experiment(client, name)
            known = _known_runs(client, experiment, list(records))
            missing = [r for key, r in records.items() if key not in known or _is_open(known[key])]
            for record in tqdm(missing, desc=f"MLflow {name}", unit="run", delay=2):
                _log(client, experiment, record, known.get(record.content["id"]))
            count += len(missing)
    return count


def _experiment(client: Any, name: str) -> str:
    if found := client.get_experiment_by_name(name):
        if found.lifecycle_stage == "deleted":
            client.restore_experiment(found.experiment_id)
        return found.experiment_id
    remote = tracking_uri().startswith(("http", "databricks"))
    location = None if remote else ARTIFACTS.resolve().as_uri()
    return client.create_experiment(name, location, {"mlflow.experimentKind": "custom_model_development"})


def _known_runs(client: Any, experiment: str, ids: list[str]) -> dict[str, Any]:
    """Deleted runs count as known, so that what a user removed stays removed."""
    from mlflow.entities import ViewType

    query = f"tags.`{_ID}` = '{ids[0]}'" if len(ids) == 1 else ""
    known: dict[str, Any] = {}
    token = None
    while True:
        page = client.search_runs([experiment], query, ViewType.ALL, max_results=2000, page_token=token)
        known |= {run.data.tags.get(_ID): run.info for run in page}
        if not (token := page.token):
            return known


def _is_open(info: Any) -> bool:
    return info.status == "RUNNING" and info.lifecycle_stage == "active"


def _log(client: Any, experiment: str, record: Record, info: Any) -> None:
    from mlflow.entities import Metric, Param

    content, outcome, history = record.content, record.outcome(), record.history.select_dtypes("number")
    if "residual" in history:  # the UI's charts start with a linear axis
        history = history.assign(log10_residual=np.log10(history["residual"].where(history["residual"] > 0)))
    started = int(1000 * content["started"])
    if info is None:
        tags = {key: value for key, value in outcome.items() if isinstance(value, str)}
        tags |= {f"version.{name}": version for name, version in content["versions"].items()}
        tags |= {_ID: content["id"], "nsdp.folder": str(record.folder), "mlflow.source.name": "nsdp"}
        info = client.create_run(experiment, started, tags, content["name"][:240]).info
    # Fixed timestamps make a repeated metric identical to the first, and MLflow then stores it once.
    metrics = [
        Metric(name, float(value), started + step, step)
        for name, values in history.items()
        for step, value in enumerate(values.tolist())
        if math.isfinite(value)
    ]
    metrics += [
        Metric(f"final.{name}" if name in history else name, float(value), started, 0)
        for name, value in outcome.items()
        if isinstance(value, int | float) and math.isfinite(value)
    ]
    parameters = [Param(key, str(value)[:6000]) for key, value in record.settings().items() if value is not None]
    client.log_batch(info.run_id, metrics, parameters)
    client.log_artifacts(info.run_id, str(record.folder))
    failed = outcome["status"] in ("error", "evaluation_error")
    client.set_terminated(info.run_id, "FAILED" if failed else "FINISHED", int(1000 * content["finished"]))
