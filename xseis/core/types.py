"""Type aliases."""

import datetime
import os
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt
import xarray as xr

Array: TypeAlias = npt.NDArray[Any]
Product: TypeAlias = xr.DataArray | xr.Dataset
Duration: TypeAlias = float | str | datetime.timedelta | np.timedelta64
PathLike: TypeAlias = str | os.PathLike[str]
