"""The public face of a model."""

from typing import Self

from nsdp.model.base import Model


class Problem:
    model: Model

    @classmethod
    def from_model(cls, model: Model) -> Self:
        problem = cls.__new__(cls)
        problem.model = model
        return problem
