"""What MLflow's own interface cannot do for the study's store.

That is to follow a move, to remember what it once held, and to say that nothing is missing without loading MLflow.
"""

import os
import re
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from nsdp.study.folders import ARTIFACTS, DATABASE

ID_TAG = "nsdp.id"
REPORT_TAG = "nsdp.report"  # the digest of the report among a run's artifacts
_LEDGER_OF_OTHER_STORES = Path("mlflow.db.remote")
_OUR_PLACE = re.compile(r"file:.*/mlartifacts(/\w+/artifacts)?")


def sqlite_uri(path: Path) -> str:
    from sqlalchemy.engine import URL

    return URL.create("sqlite", database=str(path.resolve())).render_as_string()  # escapes ? and %


def tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or sqlite_uri(DATABASE)


def is_local() -> bool:
    """Whether the store is the working folder's own database."""
    given = os.environ.get("MLFLOW_TRACKING_URI")
    return not given or given in (sqlite_uri(DATABASE), f"sqlite:///{DATABASE}")


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    with closing(sqlite3.connect(path, timeout=60)) as database, database:
        yield database


def has_tables() -> bool:
    """Whether the local database exists, and is more than the empty file that any connection to it leaves."""
    if not DATABASE.exists():
        return False
    with _opened(DATABASE) as database:
        return bool(database.execute("select 1 from sqlite_master where name = 'experiments'").fetchall())


def follow_move() -> None:
    """MLflow stores absolute paths to artifacts. Point those of a moved or copied study at its present place."""
    here = ARTIFACTS.resolve().as_uri()
    with _opened(DATABASE) as database:
        # MLflow's own place for its Default experiment is a bare path, which it then misreads as a URI.
        default = "experiment_id = 0 and artifact_location like '%mlruns/0'"
        database.execute(f"update experiments set artifact_location = ? where {default}", [here])
        for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
            elsewhere = f"select rowid, {column} from {table} where instr({column}, ?) != 1"
            for row, place in database.execute(elsewhere, [f"{here}/"]).fetchall():
                if (ours := _OUR_PLACE.fullmatch(place or "")) and (present := here + (ours[1] or "")) != place:
                    database.execute(f"update {table} set {column} = ? where rowid = ?", [present, row])


def settled_ids() -> set[str]:
    """The ids of the run folders that the local store holds in full, or from which its user has deleted them."""
    left_open = (
        "select value from runs join tags using (run_uuid) "
        "where key = ? and status = 'RUNNING' and lifecycle_stage = 'active'"
    )
    held = Ledger().ids()
    with _opened(DATABASE) as database:
        return held - {row[0] for row in database.execute(left_open, [ID_TAG])}


def attached_report(experiment: str) -> str | None:
    """The digest of the report that the experiment's newest run has in the local store."""
    newest = (
        "select run_uuid from runs join experiments using (experiment_id) where experiments.name = ? "
        "and runs.lifecycle_stage = 'active' order by start_time desc, run_uuid limit 1"
    )
    query = f"select value from tags where key = ? and run_uuid = ({newest})"
    with _opened(DATABASE) as database:
        return next((row[0] for row in database.execute(query, [REPORT_TAG, experiment])), None)


class Ledger:
    """The ids of the run folders that a store has ever held. One that it holds no more was deleted by its user.

    The local store's ledger is a table in its own database, so the two are copied, restored and lost together.
    Only another store's needs the `client`.
    """

    def __init__(self, client: Any = None) -> None:
        self._path = DATABASE if is_local() else _LEDGER_OF_OTHER_STORES
        self._store = "" if is_local() else _birth_of(client)
        with _opened(self._path) as database:
            database.execute("create table if not exists nsdp_logged (store text, id text, primary key (store, id))")
            if is_local():  # it may have been filled through a server, or without a ledger
                database.execute("insert or ignore into nsdp_logged select '', value from tags where key = ?", [ID_TAG])

    def ids(self) -> set[str]:
        with _opened(self._path) as database:
            return {row[0] for row in database.execute("select id from nsdp_logged where store = ?", [self._store])}

    def add(self, ids: Iterable[str]) -> None:
        # If the local database was deleted and made anew, MLflow may still be using the old file.
        is_held = f" where exists (select 1 from tags where key = '{ID_TAG}' and value = :id)" if is_local() else ""
        with _opened(self._path) as database:
            rows = [{"store": self._store, "id": own} for own in ids]
            database.executemany(f"insert or ignore into nsdp_logged select :store, :id{is_held}", rows)


def _birth_of(client: Any) -> str:
    """Tells a server from its replacement at the same address, by when its Default experiment was made."""
    from mlflow.exceptions import MlflowException

    try:
        return str(client.get_experiment("0").creation_time)
    except MlflowException as error:
        if error.get_http_status_code() >= 500:
            raise
        return client.tracking_uri.rpartition("@")[2]  # it has none, or none for us; the address without a password
