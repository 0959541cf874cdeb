"""The report among MLflow's artifacts."""

from collections.abc import Iterable
from pathlib import Path

from nsdp.study.config.digests import content_digest
from nsdp.study.tracking.mirror import connected, local_store, tolerating_failure
from nsdp.study.tracking.store import REPORT_TAG, attached_report

_NOTE_TAG = "mlflow.note.content"
_NOTE = "The report is among the artifacts of "


def try_to_attach(report: Path, experiments: Iterable[str]) -> None:
    """To the newest run of each experiment, with a link in the experiment's description unless the user wrote one."""
    with tolerating_failure():
        digest, names = content_digest(report), set(experiments)
        with local_store() as exists:
            due = [name for name in names if not exists or attached_report(name) != digest]
        if due:
            _attach(report, digest, due)


def _attach(report: Path, digest: str, experiments: list[str]) -> None:
    with connected() as client:
        for experiment in filter(None, map(client.get_experiment_by_name, experiments)):
            if experiment.lifecycle_stage != "active":
                continue
            for run in client.search_runs([number := experiment.experiment_id], max_results=1):
                if run.data.tags.get(REPORT_TAG) != digest:
                    client.log_artifacts(run.info.run_id, str(report), "report")
                    client.set_tag(run.info.run_id, REPORT_TAG, digest)
                if experiment.tags.get(_NOTE_TAG, _NOTE).startswith(_NOTE):
                    address = f"#/experiments/{number}/runs/{run.info.run_id}/artifacts/report/index.html"
                    client.set_experiment_tag(number, _NOTE_TAG, f"{_NOTE}[this run]({address}).")
