"""Decide which station and component each piece belongs to."""

import fnmatch
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xseis.core.errors import InputError, listing, warn
from xseis.io._files import natural
from xseis.io._waveforms.pieces import Piece

_ORDER = "ZNE12RT"
_SPELLINGS = {"V": "Z", "UD": "Z", "UP": "Z", "NS": "N", "EW": "E", "X": "E", "Y": "N"}
_WORDS = {"VERTICAL": "Z", "NORTH": "N", "EAST": "E"}
# The middle letter of a SEED code that records ground motion.
_SEISMIC = "HLNPGX"


@dataclass(frozen=True)
class Channels:
    """``pieces[s, c]`` are those of station ``s`` and component ``c``."""

    stations: list[str]
    components: list[str]
    pieces: dict[tuple[int, int], list[Piece]]

    def first_piece(self, station: int) -> Piece:
        return next(
            self.pieces[station, c][0] for c in range(len(self.components)) if (station, c) in self.pieces
        )


def _chosen(pieces: list[Piece], patterns: str | Sequence[str] | None) -> list[Piece]:
    if patterns is None:
        seismic = [p for p in pieces if len(p.codes[3]) != 3 or p.codes[3][1].upper() in _SEISMIC]
        return seismic or pieces
    patterns = [patterns] if isinstance(patterns, str) else patterns
    codes = {piece.codes for piece in pieces}
    wanted = {
        code
        for code in codes
        if any(fnmatch.fnmatchcase(".".join(code[-1 - min(p.count("."), 3) :]), p) for p in patterns)
    }
    if not wanted:
        held = sorted({".".join(code[2:]).lstrip(".") for code in codes})
        raise InputError(f"channels={patterns!r} matches nothing; the files hold {listing(held)}.")
    return [piece for piece in pieces if piece.codes in wanted]


def _uncoded(pieces: list[Piece], cycle: Sequence[str] | None) -> dict[int, tuple[str, str | None]]:
    """Station and component, by ``id``, of pieces that have no station code.

    Traces of a shot are numbered in order, or by position if the spread moves between shots.
    """
    shots: dict[object, list[Piece]] = defaultdict(list)
    for piece in pieces:
        if not piece.codes[1]:
            shots[piece.source, piece.header.shot].append(piece)
    named: dict[int, tuple[str, str | None]] = {}
    places: dict[str, set[tuple[float, float]]] = defaultdict(set)
    for members in shots.values():
        source = members[0].source
        one_sensor = members[0].header.shot is None and (
            len(members) == 1 or all(p.codes[3] for p in members)
        )
        for i, piece in enumerate(members):
            if one_sensor:
                named[id(piece)] = (Path(source.member or source.path).stem if source else "1", None)
                continue
            number = str(i // len(cycle or "Z") + 1)
            named[id(piece)] = (number, cycle[i % len(cycle)] if cycle else None)
            if piece.header.position:
                places[number].add(piece.header.position[:2])
    if any(len(held) > 1 for held in places.values()):
        numbers = {place: str(i + 1) for i, place in enumerate(sorted(set().union(*places.values())))}
        for piece in pieces:
            if id(piece) in named and piece.header.position:
                named[id(piece)] = (numbers[piece.header.position[:2]], named[id(piece)][1])
    return named


def _letter(channel: str, mapping: Mapping[str, str]) -> str:
    upper = channel.upper()
    if (given := mapping.get(channel, mapping.get(channel[-1:]))) is not None:
        return given
    return (
        _WORDS.get(upper)
        or _SPELLINGS.get(upper)
        or _SPELLINGS.get(upper[-1:] if upper[-1:] in "XY" else "")
        or upper[-1:]
        or "Z"
    )


def _settle(station: str, letters: dict[str, str], dips: dict[str, float]) -> dict[str, str]:
    """Labels for one station's channels; which of 1, 2 and 3 is vertical must come from their dips."""
    if all(letter in _ORDER for letter in letters.values()) and not any(
        abs(dips[channel]) > 45 and letter != "Z" for channel, letter in letters.items()
    ):
        return letters
    vertical = [channel for channel in letters if abs(dips[channel]) > 45]
    if len(vertical) != 1 or len(letters) > 3:
        example = dict(zip(sorted(set(letters.values())), "ZNE", strict=False))
        raise InputError(
            f"Station {station} has the channels {listing(letters)}, which do not say which is vertical. "
            f"Pass components={example!r} as fits your sensors, or StationXML."
        )
    return {vertical[0]: "Z"} | dict(zip(sorted(set(letters) - set(vertical)), "12", strict=False))


def sort_pieces(
    pieces: list[Piece],
    channels: str | Sequence[str] | None,
    components: Mapping[str, str] | Sequence[str] | None,
) -> Channels:
    pieces = _chosen(pieces, channels)
    mapping = {str(k): v for k, v in components.items()} if isinstance(components, Mapping) else {}
    cycle = None if components is None or isinstance(components, Mapping) else list(components)
    if unknown := [name for name in [*mapping.values(), *(cycle or [])] if name not in list(_ORDER)]:
        raise InputError(f"components names {listing(unknown)}; each must be one of {listing(_ORDER)}.")
    uncoded = _uncoded(pieces, cycle)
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
            example = min(held)[:-1] + "?"
            raise InputError(
                f"Station {station} has more than one sensor ({listing(sorted(held))}). Choose one, for "
                f"example with channels={example!r}."
            )
        letters[station] = _settle(station, letters[station], {key: held[key][0].header.dip for key in held})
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
