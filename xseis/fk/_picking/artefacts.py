"""Ridges that are not surface waves: the air wave, and a line's hum and spatial aliases. Bare arrays."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xseis.core.types import Array
from xseis.core.windows import runs
from xseis.fk._picking.candidates import Candidates, Line
from xseis.fk._picking.ridges import FEWEST_PICKS, SIGNIFICANT, Ridge

# The speed of sound from -20 to 45 °C, with a little wind.
_SOUND = (315.0, 362.0)
# Sound has no dispersion: it keeps within this share of one velocity.
_FLAT = 0.012
# A mode can level off at that speed too, and is doubted only once it has stayed level for this long.
_SUSPECT = 0.5
# A ridge this close before another, in ln(frequency) and ln(velocity), leads into it.
_NEAR_FREQUENCY = 0.35
_NEAR_VELOCITY = 0.04
# Ridges are sought up to twice the sampling wavenumber. One that gets this far goes on, seen only as aliases.
_LAST_SEEN = 1.7
# Within so many of the line's resolutions, sound shifts a mode's ridge by about this share of one.
_SOUND_WITHIN, _SOUND_SHIFT = 1.5, 0.12
# A peak this few resolutions from a multiple of the sampling wavenumber is in step along the line. Beside
# hum's own frequency, its peak moves to the second distance.
_IN_STEP = 0.15
NEAR_HUM = 0.8
# A mode on its way down passes through the speed of sound with a steeper slope than this.
_LEVEL_SLOPE = 3 * _FLAT
# The kinds of artefact are the codes of their notes.
AIR_WAVE, HUM, ALIAS, DETACHED = "air_wave", "hum", "alias", "detached_ridge"


class Artefact(NamedTuple):
    """What a stretch of picks was taken for, with its band in Hz and its median velocity."""

    kind: str
    band: tuple[float, float]
    velocity: float

    @classmethod
    def of(cls, kind: str, freq: Array, log_velocity: Array) -> "Artefact":
        return cls(kind, (float(freq[0]), float(freq[-1])), float(np.exp(np.median(log_velocity))))


class Sifted(NamedTuple):
    """The ridges that are left, the stretches ``left_out``, and those kept though they may be sound."""

    ridges: list[Ridge]
    left_out: list[Artefact]
    doubted: list[Artefact]


def without_hum(candidates: Candidates) -> tuple[Candidates, list[Artefact]]:
    """The candidates less the side lobes of any signal that is in step along a line, as mains hum is.

    It has no wavenumber, so it shows at every multiple of the sampling one, with their side lobes.
    """
    if (line := candidates.line) is None or candidates.side_lobes is None:
        return candidates, []
    wavenumber, power = np.nan_to_num(candidates.wavenumber), np.nan_to_num(candidates.power)
    near, in_step = (line.from_in_step(wavenumber) < limit for limit in (NEAR_HUM, _IN_STEP))
    amplitude = np.sqrt(power)
    for i in np.flatnonzero(near.any(axis=1)):
        hum = int(np.argmax(power[i] * near[i]))
        lobes = amplitude[i, hum] * candidates.side_lobes(float(wavenumber[i, hum]), wavenumber[i])
        amplitude[i] = np.where(near[i], amplitude[i], np.maximum(amplitude[i] - lobes, 0))
    left = amplitude**2 / np.maximum(power, 1e-300)
    evidence = np.where(in_step, candidates.evidence, 0).max(axis=1)
    # A mode's ridge also passes through that wavenumber, but within a frequency or two.
    bands = [
        candidates.freq[start:stop]
        for start, stop in runs(evidence > SIGNIFICANT)
        if stop - start >= FEWEST_PICKS
    ]
    artefacts = [Artefact.of(HUM, band, np.log(2 * np.pi * band / line.sampling)) for band in bands]
    return replace(candidates, power=candidates.power * left, evidence=candidates.evidence * left), artefacts


def _sound_stretch(log_freq: Array, log_velocity: Array) -> slice:
    """The longest stretch of picks that keeps to one speed of sound; empty if there is none."""
    middle = np.median(log_velocity)
    if np.log(_SOUND[0]) < middle < np.log(_SOUND[1]) and np.ptp(log_velocity) < _NEAR_VELOCITY:
        return slice(0, log_velocity.size)  # a faint scrap of it wanders more
    best = slice(0, 0)
    for level in log_velocity[(log_velocity > np.log(_SOUND[0])) & (log_velocity < np.log(_SOUND[1]))]:
        near = np.abs(log_velocity - level) < _FLAT
        near[1:-1] |= near[:-2] & near[2:]
        start, stop = max(runs(near), key=lambda run: run[1] - run[0])
        if stop - start > max(best.stop - best.start, FEWEST_PICKS):
            best = slice(start, stop)
    if best.stop == 0:
        return slice(0, 0)
    slope = np.polyfit(log_freq[best], log_velocity[best], 1)[0]
    return best if abs(slope) < _LEVEL_SLOPE else slice(0, 0)


def _leads_into(log_freq: Array, early: Ridge, late: Ridge) -> bool:
    gap = log_freq[late.at[0]] - log_freq[early.at[-1]]
    heading = early.log_velocity[-1] + min(early.slope[-1], 0) * gap
    lowest, highest = heading - _NEAR_VELOCITY, early.log_velocity[-1] + _NEAR_VELOCITY
    return bool(0 < gap < _NEAR_FREQUENCY and lowest < late.log_velocity[0] < highest)


def _is_air_wave(log_freq: Array, flat: Ridge, others: list[Ridge]) -> bool:
    """Whether the ``others`` ridges are slower than this flat one, or end somewhere else."""
    others = [ridge for ridge in others if ridge.total > SIGNIFICANT]
    level = float(np.median(flat.log_velocity))
    # Sound outlasts surface waves, so a plateau that a long ridge goes on from is a mode's.
    if any(
        _leads_into(log_freq, flat, r) and level - r.log_velocity.min() > 2 * _NEAR_VELOCITY for r in others
    ):
        return False
    for ridge in others:
        if (
            (ridge.log_velocity + ridge.std < level - _NEAR_VELOCITY) & (ridge.at <= flat.at[-1])
        ).sum() >= FEWEST_PICKS:
            return True
    joined = (_leads_into(log_freq, ridge, flat) for ridge in others)
    return any(ridge.at[0] < flat.at[0] for ridge in others) and not any(joined)


def _without_air_wave(log_freq: Array, ridges: list[Ridge]) -> Sifted:
    stretches = [_sound_stretch(log_freq[ridge.at], ridge.log_velocity) for ridge in ridges]
    rests = [
        [
            ridge.part(side)
            for side in (slice(s.start), slice(s.stop, None))
            if ridge.at[side].size >= FEWEST_PICKS
        ]
        if s.stop
        else [ridge]
        for ridge, s in zip(ridges, stretches, strict=True)
    ]
    others = [part for parts in rests for part in parts]
    sifted = Sifted([], [], [])
    for ridge, stretch, rest in zip(ridges, stretches, rests, strict=True):
        if not stretch.stop:
            sifted.ridges.append(ridge)
            continue
        flat = ridge.part(stretch)
        artefact = Artefact.of(AIR_WAVE, np.exp(log_freq[flat.at]), flat.log_velocity)
        if _is_air_wave(log_freq, flat, others):
            sifted.left_out.append(artefact)
            # What stays near that speed is only the ridge's blurred end.
            blurred = (
                abs(np.median(p.log_velocity) - np.log(artefact.velocity)) < _NEAR_VELOCITY for p in rest
            )
            sifted.ridges.extend(part for part, same in zip(rest, blurred, strict=True) if not same)
        else:
            sifted.ridges.append(ridge)
            sifted.doubted.extend(
                doubted_sound(log_freq[ridge.at], ridge.log_velocity) if others else [artefact]
            )
    return sifted


def doubted_sound(log_freq: Array, log_velocity: Array) -> list[Artefact]:
    """The long last stretch of a curve, if that keeps to the speed of sound."""
    flat = _sound_stretch(log_freq, log_velocity) if log_freq.size else slice(0, 0)
    if not flat.stop or np.ptp(log_freq[flat]) < _SUSPECT or flat.stop < log_freq.size - FEWEST_PICKS - 1:
        return []
    return [Artefact.of(AIR_WAVE, np.exp(log_freq[flat]), log_velocity[flat])]


def error_beside_sound(artefacts: list[Artefact], freq: Array, velocity: Array, resolved: float) -> Array:
    """The relative error of picks that a line, which has ``resolved`` wavenumbers, cannot part from sound."""
    error = np.zeros(velocity.shape)
    for sound in (artefact for artefact in artefacts if artefact.kind == AIR_WAVE):
        overlapping = 2 * np.pi * freq * np.abs(1 / velocity - 1 / sound.velocity) < _SOUND_WITHIN * resolved
        error = np.where(overlapping, _SOUND_SHIFT * resolved * velocity / (2 * np.pi * freq), error)
    return error


def _aliases(log_freq: Array, ridges: list[Ridge], sampling: float) -> list[Ridge]:
    """Ridges of waves shorter than the spacing, unless a longer wave leads into them."""
    found: list[Ridge] = []
    in_order = sorted(ridges, key=lambda ridge: ridge.at[0])
    unseen_from = np.inf
    for i, ridge in enumerate(in_order):
        wavenumber = 2 * np.pi * np.exp(log_freq[ridge.at] - ridge.log_velocity)
        led = any(_leads_into(log_freq, early, ridge) for early in in_order[:i] if early not in found)
        is_sound = _sound_stretch(log_freq[ridge.at], ridge.log_velocity).stop > 0
        if is_sound and ridge.at[0] < unseen_from:
            continue
        unled = (wavenumber.min() > sampling or np.median(ridge.at) > unseen_from) and not led
        if unled:
            found.append(ridge)
        elif wavenumber[-1] > _LAST_SEEN * sampling:
            unseen_from = min(unseen_from, ridge.at[-1])
    return found


def _clear_of_hum(log_freq: Array, ridge: Ridge, line: Line) -> Ridge:
    """The ridge without any ends that lie where hum would. A mode passes through there and goes on."""
    wavenumber = 2 * np.pi * np.exp(log_freq[ridge.at] - ridge.log_velocity)
    clear = np.flatnonzero(line.from_in_step(wavenumber) > NEAR_HUM)
    borne_by_hum = clear.size < ridge.at.size and ridge.evidence[clear].sum() < SIGNIFICANT
    return ridge.part(slice(0) if borne_by_hum else slice(clear[0], clear[-1] + 1))


def sift(log_freq: Array, ridges: list[Ridge], line: Line | None) -> Sifted:
    aliases = []
    if line is not None:
        ridges = [part for ridge in ridges if (part := _clear_of_hum(log_freq, ridge, line)).at.size > 1]
        aliases = _aliases(log_freq, ridges, line.sampling)
    sifted = _without_air_wave(log_freq, [ridge for ridge in ridges if ridge not in aliases])
    sifted.left_out.extend(Artefact.of(ALIAS, np.exp(log_freq[r.at]), r.log_velocity) for r in aliases)
    # Sensors of a 2-D array stand too far apart, and in too faint a sound, for it to dominate them.
    return sifted if line is not None else sifted._replace(doubted=[])
