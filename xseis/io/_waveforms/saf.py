"""SESAME ASCII records (``.saf``), which ObsPy does not read."""

import io
from typing import Any

import numpy as np

MAGIC = b"SESAME ASCII data format"


def read_saf(content: bytes) -> list[Any]:
    """The three channels as ObsPy traces. Raises ValueError with the cause if the file is damaged."""
    import obspy

    head, marker, body = content.decode("latin-1").partition("####")
    if not marker:
        raise ValueError("its header has no closing '####' line")
    lines = (line.partition("=") for line in head.splitlines() if not line.startswith("#"))
    header = {key.strip().upper(): value.strip() for key, _, value in lines}
    if missing := [key for key in ("SAMP_FREQ", "NDAT", "START_TIME") if not header.get(key)]:
        raise ValueError(f"its header lacks {', '.join(missing)}")
    samples = np.loadtxt(io.StringIO(body.partition("\n")[2]), ndmin=2)
    if samples.shape != (int(header["NDAT"]), 3):
        raise ValueError(f"it promises {int(header['NDAT'])} rows of 3 samples and holds {samples.shape}")
    *whole, second = header["START_TIME"].split()
    start = obspy.UTCDateTime(*map(int, whole)) + float(second)
    turn = float(header.get("NORTH_ROT") or 0)
    traces = []
    for column, default in enumerate("VNE"):
        name = (header.get(f"CH{column}_ID") or default).upper()
        component = {"V": "Z", "UD": "Z", "NS": "N", "EW": "E"}.get(name, name)
        stats = {
            "station": header.get("STA_CODE", ""),
            "channel": component,
            "starttime": start,
            "sampling_rate": float(header["SAMP_FREQ"]),
            "saf": header
            | {"azimuth": turn + (90 if component == "E" else 0) if component in "NE" else None},
        }
        traces.append(obspy.Trace(np.ascontiguousarray(samples[:, column]), stats))
    return traces
