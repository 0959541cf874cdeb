"""A report that is already in a folder: whether it still holds, and its removal if not."""

import json
import shutil
from contextlib import suppress
from pathlib import Path

from nsdp.core.errors import InputError
from nsdp.core.files import write_text
from nsdp.study.config.digests import content_digest

_STAMP = ".made-from.json"  # hidden, and so no part of the folder's digest


def require_report_or_nothing(target: Path) -> None:
    if not (target / "runs.csv").exists() and target.exists() and (target.is_file() or any(target.iterdir())):
        raise InputError(f"{target} is in the way: it holds something other than a report")


def clear_report(target: Path) -> None:
    """Remove an earlier report's figures and tables, which may have other names, and refuse any other folder."""
    require_report_or_nothing(target)
    (target / _STAMP).unlink(missing_ok=True)
    for part in ("figures", "tables"):
        shutil.rmtree(target / part, ignore_errors=True)


def stamp(target: Path, inputs: str, summary: str) -> None:
    """Note the digest of all that a finished report was made from, and the summary that the command printed."""
    write_text(target / _STAMP, json.dumps({"inputs": inputs, "files": content_digest(target), "summary": summary}))


def stamped_summary(target: Path, inputs: str) -> str | None:
    """None unless the report was made from these inputs, and none of its files has been changed or removed since."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        noted = json.loads((target / _STAMP).read_text(encoding="utf-8"))
        if (noted["inputs"], noted["files"]) == (inputs, content_digest(target)):
            return str(noted["summary"])
    return None
