"""One stored correlation, whichever program wrote it."""

from typing import NamedTuple

import numpy as np

from xseis.core.types import Array


class Stack(NamedTuple):
    """Its ``values`` begin at ``first_lag``, and a positive lag is later at the receiver.

    ``kind`` names the set of stacks that it belongs to, of which a file can hold several. A substack has the
    ``start`` of its data. ``degrees`` are (source and receiver, longitude and latitude).
    """

    source: str
    receiver: str
    component: str
    kind: str
    values: Array
    first_lag: float
    dt: float
    windows: int = 1
    start: np.datetime64 | None = None
    degrees: Array | None = None
