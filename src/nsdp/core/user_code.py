"""Telling the user's own files from those of Python, the libraries and nsdp."""

import os
import sysconfig
import traceback
from pathlib import Path

_LIBRARIES = (sysconfig.get_path("stdlib"), os.path.dirname(os.__file__), Path(__file__).parents[1])
_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr/lib", "/usr/share")
_INSTALLED = tuple(f"{os.path.abspath(folder)}{os.sep}" for folder in (*_LIBRARIES, *_SYSTEM))


def is_installed(path: str) -> bool:
    """Whether it belongs to Python, a library, nsdp or the system, and so not to the user's own work."""
    return f"{path}{os.sep}".startswith(_INSTALLED) or "site-packages" in path or "dist-packages" in path


def users_line(error: BaseException) -> str:
    """Such as " (mine.py:12)": the last line of the user's on the way to the error or its cause. Empty if none is."""
    files = ((frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__))
    own = [f" ({Path(file).name}:{line})" for file, line in files if os.path.isfile(file) and not is_installed(file)]
    return (users_line(error.__cause__) if error.__cause__ else "") or (own[-1] if own else "")


def described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ") + users_line(error)
