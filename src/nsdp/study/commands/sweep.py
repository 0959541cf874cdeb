"""`nsdp -m`: check every run, hand the unfinished ones to Hydra's launcher in batches, and feed MLflow.

Workers write only run folders. All sweeps share one folder of runs, so none solves what another has solved.
"""

import collections
import shutil
import signal
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hydra.core.plugins import Plugins
from omegaconf import DictConfig
from tqdm import tqdm

from nsdp.core.errors import InputError
from nsdp.core.files import remove_abandoned_drafts
from nsdp.study import folders
from nsdp.study.config.compose import cells, distinct, quote_free_text
from nsdp.study.config.plugins import load_plugins
from nsdp.study.config.spec import Spec, read_specs, write_specs
from nsdp.study.messages import plain_warnings, warn
from nsdp.study.runs.batch import gather, report_crashes, still_to_solve
from nsdp.study.runs.damage import whole_runs
from nsdp.study.runs.instances import generate
from nsdp.study.runs.output import checked_targets, deliver
from nsdp.study.runs.preemption import watching_signals
from nsdp.study.runs.record import Record
from nsdp.study.runs.run import execute
from nsdp.study.runs.tables import runs_table, summary, varied
from nsdp.study.tracking.mirror import mirroring, try_to_mirror

_FORMATS = {"objective": "{:.7g}", "iterations": "{:.4g}", "seconds": "{:.2g}", "residual": "{:.1e}", "order": "{:.2f}"}
_LONGEST_REASON = 600  # characters; submitit's name the job's log, and then quote it


def sweep(overrides: list[str], context: Any, task: Any, config: DictConfig, max_jobs: int) -> None:
    wishes = cells(overrides, context.config_loader, config.hydra.job.config_name)
    targets = checked_targets(wishes)
    runs = {folders.SWEEP_RUNS / spec.key: spec for spec in distinct(spec for spec, _ in wishes)}
    _check_inputs(runs.values())
    folders.SWEEP_RUNS.mkdir(parents=True, exist_ok=True)
    remove_abandoned_drafts(folders.SWEEP_RUNS, recursive=False)
    pending = still_to_solve(runs)
    print(f"{len(runs)} runs in {folders.SWEEP_RUNS}, {len(pending)} still to solve", flush=True)
    try:
        if config.hydra.runtime.choices["hydra/launcher"] == "basic":
            _solve(tqdm(pending.items(), unit="run", delay=1))
        elif pending:
            with mirroring(pending):
                _launch(list(pending.values()), context, task, config, max_jobs)
    finally:
        records = list(whole_runs(gather(runs)))
        try_to_mirror(record.folder for record in records)
    _summarise(records)
    undelivered = _deliver(targets, records)
    report_crashes(records, len(runs))
    if unfinished := len(runs) - len(records):
        raise InputError(
            f"{unfinished} of {len(runs)} runs have not finished. Jobs that are queued or running go on; "
            "when they are over, the same command logs their runs and solves the rest"
        )
    if undelivered:
        raise InputError(f"{undelivered} of {len(targets)} outputs were not written")


def _check_inputs(specs: Iterable[Spec]) -> None:
    """Refuse a bad file, and warn of a doubtful one, before any work starts."""
    for spec in {str(spec.problem): spec for spec in specs}.values():
        try:
            generate(spec)
        except InputError:
            raise
        except Exception:
            continue  # a crash, which the run will record


def _launch(specs: list[Spec], context: Any, task: Any, config: DictConfig, max_jobs: int) -> None:
    """A Hydra job costs more than a small solve, so each job gets a share of the runs."""
    launcher = Plugins.instance().instantiate_launcher(hydra_context=context, task_function=task, config=config)
    count = max(1, min(max_jobs, len(specs)))
    batches = folders.SWEEP_RUNS.resolve() / f".batches-{uuid.uuid4().hex[:8]}"
    jobs = []
    for index in range(count):
        write_specs(batches / f"{index}.jsonl", specs[index::count])
        jobs.append([quote_free_text(f"batch={batches / f'{index}.jsonl'}", sweeping=False)])
    try:
        ended = launcher.launch(jobs, initial_job_idx=0)
        shutil.rmtree(batches)  # only here is it certain that no job is still queued
        for job in ended:
            _ = job.return_value  # raises what the job raised
    except Exception as error:  # each launcher has its own
        warn(f"a job failed with {type(error).__name__}: {str(error)[:_LONGEST_REASON]}")


def run_batch(batch: Path) -> None:
    """A launcher's job."""
    load_plugins()
    with plain_warnings():
        _solve((batch.parents[1] / key, spec) for key, spec in read_specs(batch, to_solve=True).items())


def _solve(runs: Iterable[tuple[Path, Spec]]) -> None:
    with watching_signals(signal.SIGINT):
        for folder, spec in runs:
            if not folder.exists():  # a requeued job, or another sweep, may have solved it
                execute(spec, None, folder)


def _summarise(records: list[Record]) -> None:
    if records:
        table = runs_table(records)
        formatters: Any = {name: text.format for name, text in _FORMATS.items()}
        print(summary(table, varied(table)).to_string(index=False, na_rep="", formatters=formatters))
    counts = collections.Counter(record.content["result"]["status"] for record in records)
    print(", ".join(f"{count} {status}" for status, count in counts.most_common()), flush=True)


def _deliver(targets: dict[Path, Spec], records: list[Record]) -> int:
    """Write the outputs of the finished runs, and count those that have no usable answer."""
    by_key, failures = {record.folder.name: record for record in records}, 0
    for target, spec in targets.items():
        try:
            if spec.key in by_key:
                deliver(by_key[spec.key], target)
        except InputError as error:
            warn(error)
            failures += 1
    return failures
