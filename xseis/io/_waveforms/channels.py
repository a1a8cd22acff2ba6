"""Decide which station and component each piece belongs to."""

import fnmatch
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from xseis.core.errors import InputError, listing, warn
from xseis.io._files import natural
from xseis.io._waveforms.pieces import Piece
from xseis.io._waveforms.shot_traces import name_uncoded, without_other_traces
from xseis.io._waveforms.spellings import component_named

_ORDER = "ZNE12RTF"
# The middle letter of a SEED code that records ground motion.
_SEISMIC = "HLNPGX"
# Those of other instruments; and of these, the ones that cannot be a seismometer under an odd name.
_OTHER = "ACDEFIJKMOQRSTUVWYZ"
_STATE_OF_HEALTH = "CEKM"
# The components of one sensor differ in sensitivity by up to this factor.
_SAME_SCALE = 1.1


class Stay(NamedTuple):
    """From ``start`` to just before ``stop``, in nanoseconds since 1970."""

    start: int
    stop: int


@dataclass(frozen=True)
class Channels:
    """``pieces[s, c]`` are those of station ``s`` and component ``c``. One that moved has its ``stays``."""

    stations: list[str]
    components: list[str]
    pieces: dict[tuple[int, int], list[Piece]]
    stays: dict[int, list[Stay]] = field(default_factory=dict)

    def first_piece(self, station: int) -> Piece:
        return next(
            self.pieces[station, c][0] for c in range(len(self.components)) if (station, c) in self.pieces
        )


def _ground_motion(own: list[Piece]) -> list[Piece]:
    """One station's pieces with SEED's codes for ground motion, and odd codes for any other direction."""
    standard = [p for p in own if len(p.codes[3]) != 3 or p.codes[3][1].upper() in _SEISMIC]
    held = {piece.codes[3][-1:] for piece in standard}
    return [
        piece
        for piece in own
        if len(code := piece.codes[3].upper()) != 3
        or code[1] in _SEISMIC
        or (
            code[2] in "ZNE123"
            and code[2] not in held
            and code[1] not in (_OTHER if held else _STATE_OF_HEALTH)
        )
        or code[1:] == "SF"  # strain along a fibre
        or component_named(code)
    ]


def _matches(codes: tuple[str, ...], patterns: Sequence[str]) -> bool:
    return any(fnmatch.fnmatchcase(".".join(codes[-1 - min(p.count("."), 3) :]), p) for p in patterns)


def _chosen(pieces: list[Piece], patterns: str | Sequence[str] | None) -> list[Piece]:
    by_station = defaultdict(list)
    for piece in pieces:
        by_station[piece.codes[:2]].append(piece)
    if patterns is None:
        kept = [piece for own in by_station.values() for piece in _ground_motion(own)] or pieces
    else:
        patterns = [patterns] if isinstance(patterns, str) else list(patterns)
        wanted = {codes for codes in {piece.codes for piece in pieces} if _matches(codes, patterns)}
        if not (kept := [piece for piece in pieces if piece.codes in wanted]):
            held = sorted({".".join(piece.codes[2:]).lstrip(".") for piece in pieces})
            raise InputError(f"channels={patterns!r} matches nothing; the files hold {listing(held)}.")
    # A pattern that reaches to the station's code leaves stations out on purpose.
    lost = by_station.keys() - {piece.codes[:2] for piece in kept}
    if lost and not any(pattern.count(".") > 1 for pattern in patterns or []):
        codes = sorted({piece.codes[3] for station in lost for piece in by_station[station]})
        warn(
            f"Station {listing(sorted(code for _, code in lost))} is left out, since it has only the "
            f"channels {listing(codes)}. Name them in channels= to keep it."
        )
    return kept


def _letter(channel: str, mapping: Mapping[str, str]) -> str:
    upper = channel.upper()
    spelled = component_named(upper) or {"X": "E", "Y": "N"}.get(upper[-1:])
    return mapping.get(upper) or mapping.get(upper[-1:]) or spelled or upper[-1:] or "Z"


def _without_default_axes(held: dict[str, list[Piece]], letters: dict[str, str]) -> dict[str, list[Piece]]:
    """One station's channels, without directions that were never filled in.

    Those are shared by two channels, or are SAC's 0 and 0, which is up, on a horizontal's channel code.
    """
    axes = {key: (pieces[0].header.azimuth, pieces[0].header.dip) for key, pieces in held.items()}
    counts = Counter(str(axis) for axis in axes.values())
    cleaned = dict(held)
    for key, axis in axes.items():
        up = axis[1] == -90 and not axis[0] > 0
        if not np.isnan(axis).all() and (counts[str(axis)] > 1 or (up and letters[key] in "NERT")):
            cleaned[key] = [
                replace(p, header=replace(p.header, azimuth=math.nan, dip=math.nan)) for p in held[key]
            ]
    return cleaned


def _mapping_advice(letters: dict[str, str]) -> str:
    """How to name the channels, keeping those that name themselves."""
    unnamed = sorted(set(letters.values()) - set("ZNE"))
    if unnamed == ["U", "V", "W"] or len(letters) > 3:
        return "Turn or choose them with ObsPy, and use from_stream."
    example = dict(zip(unnamed, (name for name in "ZNE" if name not in letters.values()), strict=False))
    return f"Pass components={example!r} as fits your sensors, or StationXML."


def _settle(station: str, letters: dict[str, str], dips: dict[str, float]) -> dict[str, str]:
    """Labels for one station's channels; which of 1, 2 and 3 is vertical must come from their dips."""
    if all(letter in _ORDER for letter in letters.values()) and not any(
        abs(dips[channel]) > 45 and letter != "Z" for channel, letter in letters.items()
    ):
        return letters
    vertical = [key for key in letters if abs(dips[key]) > 45] or [
        key for key in letters if letters[key] == "Z"
    ]
    if len(vertical) != 1 or len(letters) > 3:
        raise InputError(
            f"Station {station} has the channels {listing(letters)}, which do not say which is vertical. "
            + _mapping_advice(letters)
        )
    return {vertical[0]: "Z"} | dict(zip(sorted(set(letters) - set(vertical)), "12", strict=False))


def _sensor_advice(pieces: list[Piece]) -> str | list[str]:
    """A choice of one sensor at each station that loses no station: the commonest that it has."""
    sensors = {(p.codes[1], f"{p.codes[2]}.{p.codes[3][:-1]}?") for p in pieces}
    counts = Counter(sensor for _, sensor in sensors)
    chosen: dict[str, str] = {}
    for station, sensor in sorted(sensors, key=lambda item: (-counts[item[1]], item[1])):
        chosen.setdefault(station, sensor)
    if len(set(chosen.values())) == 1:
        return next(iter(chosen.values()))
    return [f"{station}.{sensor}" for station, sensor in sorted(chosen.items())]


def sort_pieces(
    pieces: list[Piece],
    channels: str | Sequence[str] | None,
    components: Mapping[str, str] | Sequence[str] | None,
) -> Channels:
    pieces = _chosen(without_other_traces(pieces), channels)
    mapping = {str(k).upper(): v for k, v in components.items()} if isinstance(components, Mapping) else {}
    cycle = None if components is None or isinstance(components, Mapping) else list(components)
    if unknown := [name for name in [*mapping.values(), *(cycle or [])] if name not in list(_ORDER)]:
        raise InputError(f"components names {listing(unknown)}; each must be one of {listing(_ORDER)}.")
    uncoded = name_uncoded(pieces, cycle)
    networks: dict[str, set[str]] = defaultdict(set)
    for piece in pieces:
        networks[piece.codes[1]].add(piece.codes[0])

    by_station: dict[str, dict[str, list[Piece]]] = defaultdict(lambda: defaultdict(list))
    letters: dict[str, dict[str, str]] = defaultdict(dict)
    seen: Counter[tuple[str, int]] = Counter()
    for piece in pieces:
        network, code, location, channel = piece.codes
        station, letter = uncoded.get(
            id(piece), (f"{network}.{code}" if len(networks[code]) > 1 else code, None)
        )
        if code and not channel and cycle:
            letter = cycle[seen[station, piece.start] % len(cycle)]
            seen[station, piece.start] += 1
        key = f"{location}.{channel or letter or ''}".lstrip(".")
        by_station[station][key].append(piece)
        letters[station][key] = letter or _letter(channel, mapping)

    stations = sorted(by_station, key=natural)
    unequal = []
    for station in stations:
        held = by_station[station]
        if (
            "" in held
            and len({piece.start for piece in held[""]}) < len(held[""])
            and held[""][0].header.shot is None
        ):
            raise InputError(
                f"Station {station} has several traces at once and no channel codes. Pass their order, "
                "for example components='ZNE'."
            )
        if len(set(letters[station].values())) < len(held):
            raise InputError(
                f"Station {station} has more than one sensor ({listing(sorted(held))}). Choose one, for "
                f"example with channels={_sensor_advice(pieces)!r}."
            )
        held = by_station[station] = _without_default_axes(held, letters[station])
        scales = [abs(own[0].header.unapplied_scale) for own in held.values()]
        if max(scales) > _SAME_SCALE * min(scales):
            unequal.append(station)
        letters[station] = _settle(station, letters[station], {key: held[key][0].header.dip for key in held})
    if unequal:
        warn(
            f"SAC's scale differs between the channels of station {listing(unequal)}. Programs disagree "
            "on what it means, so it is not applied; level the channels before taking H/V."
        )
    labels = sorted({letter for own in letters.values() for letter in own.values()}, key=_ORDER.index)
    placed = {
        (s, labels.index(letters[station][key])): sorted(held, key=lambda piece: piece.start)
        for s, station in enumerate(stations)
        for key, held in by_station[station].items()
    }
    counts = np.array([len(by_station[station]) for station in stations])
    if short := [station for station, count in zip(stations, counts, strict=True) if count < counts.max()]:
        warn(f"Station {listing(short)} lacks a component that the others have; it is NaN there.")
    return Channels(stations, labels, placed)
