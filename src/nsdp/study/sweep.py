"""`nsdp -m`: check every run, hand the unfinished ones to Hydra's launcher in batches, and feed MLflow.

Workers write only run folders. The same command always maps to the same folder, so repeating it resumes.
"""

import collections
import tempfile
from pathlib import Path
from typing import Any

from hydra.core.plugins import Plugins
from omegaconf import DictConfig
from tqdm import tqdm

from nsdp.core.errors import InputError
from nsdp.core.files import remove_abandoned_drafts
from nsdp.study import folders
from nsdp.study.compose import expand, quote_free_text
from nsdp.study.instances import Instance
from nsdp.study.record import Record
from nsdp.study.run import execute
from nsdp.study.spec import Spec, digest, read_specs, write_specs
from nsdp.study.tracking import mirroring, try_to_mirror


def sweep(overrides: list[str], context: Any, task: Any, config: DictConfig, max_jobs: int) -> None:
    if config.output is not None or any(override.startswith("output=") for override in overrides):
        raise InputError("output is for a single run; a sweep's outputs are in its run folders")
    specs = expand(overrides, context.config_loader, config.hydra.job.config_name)
    for spec in {str(spec.problem): spec for spec in specs}.values():
        spec.family().generate()  # refuse a bad file before any work starts
    folder = folders.COMMAND_RUNS / f"sweep-{digest(sorted(spec.key for spec in specs))}"
    folder.mkdir(parents=True, exist_ok=True)
    remove_abandoned_drafts(folder)
    pending = [spec for spec in specs if not (folder / spec.key).exists()]
    print(f"{len(specs)} runs in {folder}, {len(pending)} still to solve", flush=True)
    try:
        if config.hydra.runtime.choices["hydra/launcher"] == "basic":
            for spec in tqdm(pending, unit="run", delay=1):
                _solve(spec, folder / spec.key)
        elif pending:
            with mirroring(folder / spec.key for spec in pending):
                _launch(pending, folder, context, task, config, max_jobs)
    finally:
        finished = [folder / spec.key for spec in specs if (folder / spec.key).exists()]
        try_to_mirror(finished)
    _summarise([Record(run) for run in finished])


def _launch(specs: list[Spec], folder: Path, context: Any, task: Any, config: DictConfig, max_jobs: int) -> None:
    """A Hydra job costs more than a small solve, so each job gets a share of the runs."""
    count = max(1, min(max_jobs, len(specs)))
    with tempfile.TemporaryDirectory(prefix=".batches-", dir=folder) as scratch:
        jobs = []
        for index in range(count):
            batch = Path(scratch).resolve() / f"{index}.jsonl"
            write_specs(batch, specs[index::count])
            jobs.append([quote_free_text(f"batch={batch}", sweeping=False)])
        launcher = Plugins.instance().instantiate_launcher(hydra_context=context, task_function=task, config=config)
        for job in launcher.launch(jobs, initial_job_idx=0):
            _ = job.return_value  # raises what the job raised


def run_batch(batch: Path) -> None:
    """A launcher's job."""
    folders.load_plugins()
    for key, spec in read_specs(batch).items():
        _solve(spec, batch.parents[1] / key)


def _solve(spec: Spec, folder: Path) -> None:
    if not folder.exists():
        execute(spec, Instance(spec.family().generate()), folder)


def _summarise(records: list[Record]) -> None:
    for record in records if len(records) <= 40 else []:
        result = record.content["result"]
        residual = "" if result.get("residual") is None else f"residual {result['residual']:.1e}"
        print(f"{result['status']:<22}{residual:<18}{record.content['name']}")
    counts = collections.Counter(record.content["result"]["status"] for record in records)
    print(", ".join(f"{count} {status}" for status, count in counts.most_common()))
