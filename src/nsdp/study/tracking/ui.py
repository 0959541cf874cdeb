"""The MLflow UI, on this machine only."""

import os
import signal
import socket
import subprocess
import sys
import time

from nsdp.core.errors import InputError
from nsdp.study import folders
from nsdp.study.tracking import mirror, store, view

_HOST = "127.0.0.1"


def serve(port: int) -> None:
    with mirror.connected() as client:
        store.Ledger(client)  # takes note of the runs, before any can be deleted here
    uri = store.tracking_uri()
    if uri.startswith("http"):
        _print_links(uri.rstrip("/"))
        return
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((_HOST, port))
        except (OSError, OverflowError):
            raise InputError(f"port {port} is not free; choose another with --port") from None
    # One worker and no job runner need a sixth of the memory.
    options = ["--backend-store-uri", uri, "--host", _HOST, "--port", str(port), "--workers", "1"]
    options += ["--artifacts-destination", folders.ARTIFACTS.resolve().as_uri()]
    environment = os.environ | mirror.QUIET | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    command = [sys.executable, "-m", "mlflow", "server", *options, "--uvicorn-opts", "--log-level warning"]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with subprocess.Popen(command, env=environment) as server:
        try:
            while server.poll() is None and not _listening(port):
                time.sleep(0.2)
            if server.poll() is None:
                _print_links(f"http://{_HOST}:{port}")
            sys.exit(server.wait())
        except KeyboardInterrupt:
            server.terminate()


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_HOST, port)) == 0


def _print_links(address: str) -> None:
    """One link per experiment, the one with the newest run first."""
    newest = {}
    with mirror.connected() as client:
        for experiment in client.search_experiments():
            for run in client.search_runs([experiment.experiment_id], max_results=1):
                newest[experiment.name, experiment.experiment_id] = run.info.start_time
                view.save_view(client, experiment.experiment_id)
    for name, number in sorted(newest, key=lambda key: -newest[key]):
        options = f"workflowType=machine_learning&viewStateShareKey={view.KEY}"
        print(f"{name:>20}  {address}/#/experiments/{number}/runs?{options}", flush=True)
    if not newest:
        print(f"{'no runs yet':>20}  {address}/#/experiments/0/runs?workflowType=machine_learning", flush=True)
