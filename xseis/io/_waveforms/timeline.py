"""Lay one time axis over all pieces, and cut it into segments."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from xseis.core.errors import InputError, check_positive, listing, warn
from xseis.core.interpolation import NEGLIGIBLE_SHIFT, reach
from xseis.core.sampling import duration_or_date
from xseis.io._files import natural
from xseis.io._waveforms.channels import Channels
from xseis.io._waveforms.pieces import Piece

Placed = tuple[int, int, Piece]


@dataclass(frozen=True)
class Segment:
    """``start`` is the time of its first sample, in nanoseconds since 1970.

    Only samples ``between`` two such times are kept, if those are given.
    """

    start: int
    pieces: list[Placed]
    between: tuple[int, int] | None = None


@dataclass(frozen=True)
class Timeline:
    """``origin`` is the first value of ``time`` in segmented records; ``coords`` are those on segment."""

    dt: float
    samples: int
    segments: list[Segment]
    coords: dict[str, Any] | None = None
    origin: float = 0.0


def date(ns: int) -> str:
    return str(np.datetime64(ns, "ns").astype("datetime64[s]"))


def common_interval(channels: Channels, rate: float | None) -> float:
    """The lowest rate present; of rates within 0.1 % of it, a round one or else the commonest."""
    if rate is not None:
        longest = max(piece.samples * piece.dt for pieces in channels.pieces.values() for piece in pieces)
        if check_positive("rate", rate) * longest < 1:
            raise InputError(f"rate={rate:g} leaves under two samples of these records; it is in Hz.")
        return 1 / rate
    counts = Counter(piece.stated_dt or piece.dt for pieces in channels.pieces.values() for piece in pieces)
    close = [dt for dt in counts if dt > max(counts) * 0.999]
    dt = max(close, key=lambda dt: (abs(1 / dt - round(1 / dt)) < 1e-9, counts[dt]))
    if len(close) < len(counts):
        slow = sorted(
            {
                channels.stations[s]
                for (s, _), pieces in channels.pieces.items()
                if any((p.stated_dt or p.dt) in close for p in pieces)
            },
            key=natural,
        )
        warn(
            f"Sampling rates differ, so all are brought to the {1 / dt:g} Hz of station {listing(slow)}; "
            "pass rate= to choose."
        )
    return dt


def instant(name: str, value: Any, first: int) -> int:
    """Nanoseconds since 1970, from a date or from a duration after the first sample."""
    found = duration_or_date(name, value)
    return first + round(found * 1e9) if isinstance(found, float) else int(found.astype(np.int64))


def _check_common_time(stations: list[str], placed: list[Placed]) -> None:
    spans: dict[int, tuple[int, int]] = {}
    for s, _, piece in placed:
        first, last = spans.get(s, (piece.start, piece.last))
        spans[s] = (min(first, piece.start), max(last, piece.last))
    firsts, lasts = np.array(list(spans.values())).T
    company = ((firsts[:, None] < lasts) & (lasts[:, None] > firsts)).sum(axis=1)
    if len(spans) > 1 and (company <= 1).any():
        told = {s: f"{stations[s]} ({date(first)} to {date(last)})" for s, (first, last) in spans.items()}
        alone = [told[s] for s, count in zip(spans, company, strict=True) if count <= 1]
        rest = [told[s] for s, count in zip(spans, company, strict=True) if count > 1]
        raise InputError(
            f"Station {listing(alone)} has no time in common with any "
            f"other{f', such as {rest[0]}' if rest else ''}. "
            "Check its clock, leave its files out, or choose the time with start= and end=."
        )


def _anchor(placed: list[Placed], dt: float) -> int:
    """A sample time of the grid that most pieces lie on, so that the fewest need interpolating."""
    starts = sorted(piece.start for _, _, piece in placed if abs(piece.dt / dt - 1) < 1e-9) or sorted(
        piece.start for _, _, piece in placed
    )
    middle = starts[len(starts) // 2]
    phases = [round((start - middle) / 1e3 % (dt * 1e6)) for start in starts]
    return starts[phases.index(Counter(phases).most_common(1)[0][0])]


def _placed(channels: Channels) -> list[Placed]:
    return [(s, c, piece) for (s, c), pieces in channels.pieces.items() for piece in pieces]


def _within(placed: list[Placed], start: Any, end: Any) -> tuple[list[Placed], int, int]:
    """The pieces between ``start`` and just before ``end``, and the first and last time wanted."""
    first, last = min(p.start for _, _, p in placed), max(p.last for _, _, p in placed)
    low = first if start is None else instant("start", start, first)
    high = last if end is None else instant("end", end, first) - round(placed[0][2].dt * 1e7)
    kept = [item for item in placed if item[2].last >= low and item[2].start <= high]
    if not kept or high < low or (high == low and (start is not None or end is not None)):
        raise InputError(
            f"There are no samples from start={start!r} to end={end!r}; the records run from {date(first)} "
            f"to {date(last)} UTC."
        )
    return kept, max(low, min(p.start for _, _, p in kept)), min(high, max(p.last for _, _, p in kept))


def wanted_times(channels: Channels, start: Any, end: Any) -> tuple[int, int]:
    """The first and the last time to open."""
    return _within(_placed(channels), start, end)[1:]


def continuous(
    channels: Channels, dt: float, start: Any, end: Any, length: float | None, together: bool
) -> Timeline:
    """From the earliest sample to the latest: whole, or in segments of ``length`` seconds."""
    placed, low, high = _within(_placed(channels), start, end)
    if together:
        _check_common_time(channels.stations, placed)
    anchor, tick = _anchor(placed, dt), dt * 1e9
    first = math.ceil((low - anchor) / tick - NEGLIGIBLE_SHIFT)
    total = math.floor((high - anchor) / tick + NEGLIGIBLE_SHIFT) - first + 1
    begin = anchor + round(first * tick)
    if length is None:
        return Timeline(dt, total, [Segment(begin, placed)])
    samples = round(length / dt)
    if samples < 2:
        raise InputError(f"segment={length:g} s holds under two samples; lengthen it.")
    span, margin = samples * tick, (reach(1) + 2) * tick
    # Files often repeat the next one's first sample; that one sample does not start a segment.
    count = max(1, (total - 2) // samples + 1)
    members, holding = defaultdict(list), set()
    for item in placed:
        since, until = item[2].start - begin, item[2].last - begin
        holding |= set(
            range(max(int((since + tick / 2) // span), 0), min(int((until - tick / 2) // span) + 1, count))
        )
        for index in range(
            max(int((since - margin) // span), 0), min(int((until + margin) // span) + 1, count)
        ):
            members[index].append(item)
    samples = min(samples, total) if count == 1 else samples
    segments = [Segment(begin + round(index * span), members[index]) for index in sorted(holding)]
    starts = np.array([segment.start for segment in segments], "datetime64[ns]")
    return Timeline(dt, samples, segments, {"segment": starts})


def by_file(channels: Channels, dt: float, start: Any, end: Any) -> Timeline:
    """A segment for each file or shot. Files that start together and hold different channels are one."""
    shots: dict[Any, list[Placed]] = defaultdict(list)
    placed, low, high = _within(_placed(channels), start, end)
    for item in placed:
        shots[item[2].source, item[2].header.shot].append(item)
    groups: list[list[Placed]] = []
    for key in sorted(shots, key=lambda key: (shots[key][0][2].start, natural(key[0]), key[1] or 0)):
        members = shots[key]
        before = groups[-1] if groups else []
        together = bool(before) and members[0][2].start < before[0][2].last
        if together and not {item[:2] for item in members} & {item[:2] for item in before}:
            before += members
        else:
            groups.append(members)
    firsts = [min((item[2] for item in group), key=lambda piece: piece.start) for group in groups]
    triggers = [piece.start - round(piece.header.delay * 1e9) for piece in firsts]
    origin = min(piece.header.delay for piece in firsts)
    skipped = max(min((low - trigger) / 1e9 for trigger in triggers) - origin, 0)
    origin += math.ceil(skipped / dt - NEGLIGIBLE_SHIFT) * dt
    longest = max(
        min(item[2].last, high) - trigger
        for group, trigger in zip(groups, triggers, strict=True)
        for item in group
    )
    files = [
        Path(str(piece.source.member or piece.source.path)).name if piece.source else "" for piece in firsts
    ]
    coords: dict[str, Any] = {
        "segment": np.arange(len(groups)),
        "segment_file": ("segment", files),
        "segment_start": ("segment", np.array(triggers, "datetime64[ns]")),
    }
    if all(piece.header.source for piece in firsts):
        x, y = np.array([piece.header.source for piece in firsts], float).T
        coords |= {"segment_x": ("segment", x), "segment_y": ("segment", y)}
    segments = [
        Segment(trigger + round(origin * 1e9), group, None if start is None and end is None else (low, high))
        for trigger, group in zip(triggers, groups, strict=True)
    ]
    return Timeline(
        dt, math.floor((longest / 1e9 - origin) / dt + NEGLIGIBLE_SHIFT) + 1, segments, coords, origin
    )
