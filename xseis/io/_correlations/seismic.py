"""SeisMIC's HDF5 files, which hold a dataset for each tag, pair of channels and stretch of time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from xseis.io._correlations.stacks import Stack
from xseis.io._hdf5 import attributes

# Its "station" is the first of the pair, which is the source, and its "event" the second.
_DEGREES = (("stlo", "stla"), ("evlo", "evla"))


def seismic_stacks(file: Any) -> Iterator[Stack]:
    from obspy import UTCDateTime

    names: list[str] = []
    file.visit(names.append)
    for name in names:
        if "start_lag" not in file[name].attrs:
            continue
        stated = attributes(file[name])
        networks, stations, channels = (
            str(stated[key]).split("-", 1) for key in ("network", "station", "channel")
        )
        placed = all(key in stated for keys in _DEGREES for key in keys)
        yield Stack(
            source=f"{networks[0]}.{stations[0]}",
            receiver=f"{networks[1]}.{stations[1]}",
            component=channels[0][-1] + channels[1][-1],
            kind=name.split("/")[0],
            values=file[name][()],
            first_lag=float(stated["start_lag"]),
            dt=1 / float(stated["sampling_rate"]),
            start=np.datetime64(UTCDateTime(stated["corr_start"]).ns, "ns"),
            degrees=np.array([[stated[key] for key in keys] for keys in _DEGREES], float) if placed else None,
        )
