"""Figures as PNG and PDF files. A worker renders one figure while the next is being built."""

from concurrent.futures import Future
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from nsdp.core.files import atomic
from nsdp.study.workers.pool import offload

_DPI, _LEAST_WIDTH = 130, 600  # pixels
_MARGIN = 0.03  # inches
# Without dates in them, the files change only when the picture does.
_METADATA = {"png": {"Software": None}, "pdf": {"CreationDate": None}}
_MOST_QUEUED = 2  # figures; with more, this process would end up waiting for the worker


class FigureFiles:
    """Call `save` for each figure, and then `wait`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()  # a worker may be in another folder
        self._queued: dict[Future[None], tuple[Figure, Path, dict[Any, Any]]] = {}

    def save(self, name: str, figure: Figure) -> None:
        pyplot.close(figure)
        style = {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"}
        order = figure, self._folder / name, style
        has_room = sum(not future.done() for future in self._queued) < _MOST_QUEUED
        if has_room and (future := offload(_render, *order)):
            self._queued[future] = order
        else:
            _render(*order)

    def wait(self) -> None:
        """What a worker has failed to render is rendered here, where the error can be seen."""
        while self._queued:
            future, order = self._queued.popitem()
            if future.exception():
                _render(*order)


def _render(figure: Figure, stem: Path, style: dict[Any, Any]) -> None:
    with matplotlib.rc_context(style):
        # `savefig` would lay the figure out and measure it again for each format.
        figure.set_dpi(dpi := max(_DPI, _LEAST_WIDTH / figure.get_figwidth()))
        FigureCanvasAgg(figure)
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        box = figure.get_tightbbox().padded(_MARGIN)
        for suffix, metadata in _METADATA.items():
            with atomic(stem.with_name(f"{stem.name}.{suffix}")) as draft:
                figure.savefig(draft, dpi=dpi, metadata=metadata, bbox_inches=box)
