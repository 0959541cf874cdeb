"""Hydra accepts a sweeper only from this namespace. The work is in `nsdp.study.commands.sweep`."""

from typing import Any

from hydra.plugins.sweeper import Sweeper


class NsdpSweeper(Sweeper):
    config: Any

    def __init__(self, max_jobs: int, params: dict[str, str] | None = None) -> None:
        self.max_jobs = max_jobs
        self.params = params or {}

    def setup(self, *, hydra_context: Any, task_function: Any, config: Any) -> None:
        self.hydra_context, self.task_function, self.config = hydra_context, task_function, config

    def sweep(self, arguments: list[str]) -> None:
        from nsdp.study.commands.sweep import sweep  # every Hydra program imports this file, so it has to stay light

        overrides = [*(f"{key}={value}" for key, value in self.params.items()), *arguments]
        sweep(overrides, self.hydra_context, self.task_function, self.config, self.max_jobs)
