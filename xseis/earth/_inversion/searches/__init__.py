"""Global searches of the unit cube. Each module here is one, named as ``invert(search=...)`` knows it.

A module has ``search(misfit, axes, total, runs, seed)``, which shares ``total`` trials between ``runs``
independent searches and returns them as :class:`Tried`. Threads must not change its result.
"""

import importlib
import pkgutil
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from xseis.core.errors import check_choice
from xseis.core.types import Array


class Tried(NamedTuple):
    """Every point (trial, axis) that was tried, with its misfit and its run."""

    points: Array
    misfits: Array
    runs: Array

    def best_of_each_run(self) -> Array:
        order = np.argsort(self.misfits, kind="stable")
        return np.asarray(self.points[order[np.unique(self.runs[order], return_index=True)[1]]])


Misfit: TypeAlias = Callable[[Array], Array]
Search: TypeAlias = Callable[[Misfit, int, int, int, np.random.SeedSequence], Tried]


def find_search(name: str) -> Search:
    modules = [module.name for module in pkgutil.iter_modules(__path__)]
    check_choice("search", name, [module for module in modules if not module.startswith("_")])
    search: Search = importlib.import_module(f"{__name__}.{name}").search
    return search


def run_sizes(total: int, runs: int) -> list[int]:
    return [total // runs + (i < total % runs) for i in range(runs)]
