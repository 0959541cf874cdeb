"""BLAS threads slow small matrices down."""

import functools
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from threadpoolctl import ThreadpoolController

_controller = functools.cache(ThreadpoolController)


def blas_threads_for(variables: int, orders: Sequence[int]) -> AbstractContextManager[Any]:
    """One thread, unless a block or a dense Newton matrix is large. The user's limit is never raised."""
    order = max(orders, default=0)
    if order >= 400 or (1500 <= variables <= 8000 and order > 20):
        return nullcontext()
    return _controller().limit(limits=1, user_api="blas")
