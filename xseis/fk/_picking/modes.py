"""Number ridges as modes, from the slowest up. Bare arrays."""

import numpy as np

from xseis.core.types import Array
from xseis.fk._picking.candidates import Candidates
from xseis.fk._picking.ridges import SIGNIFICANT, STEEPEST_FALL, WIDEST, Ridge, find_ridges
from xseis.fk._picking.smoothing import local_slope, smoothed

# A ridge that is everywhere this many times faster than the mode below may have unseen modes beneath it.
_NEXT_MODE = 2.5
# The longest gap, in log frequency, that a faint ridge may lie beyond a clear one.
_FAINT_REACH = 0.5
# A shorter scrap of a ridge, alone in a wide band, could be any mode.
_FEWEST_PICKS = 8
# Every method averages over about this share of the frequency, which blurs a steep curve.
_BANDWIDTH = 0.02


def _highest_change(slope: Array | float, gap: Array | float, drift: float = 0.1) -> Array:
    """How far log velocity may rise across a gap. More would be a jump to the next mode."""
    return np.asarray(0.03 + drift * np.asarray(gap) + np.minimum(slope, 0) * np.minimum(gap, 0.3) / 3)


def _can_join(gap: Array, change: Array, early_slope: Array, late_slope: Array, noise: Array) -> Array:
    """Whether two picks on different ridges can be one mode. A long gap may hide a steep stretch."""
    fall = np.maximum(2.5 * np.minimum(np.minimum(early_slope, late_slope), 0) - 0.3 - 2 * gap, STEEPEST_FALL)
    return np.asarray((change > fall * gap - noise) & (change < _highest_change(early_slope, gap) + noise))


def _outweighs(log_freq: Array, other: Ridge, ridge: Ridge) -> bool:
    """Whether ``other`` is too long or too strong to be dismissed in favour of ``ridge``."""
    return bool(np.ptp(log_freq[other.at]) > 0.3 and other.at.size > 4) or other.total > 0.7 * ridge.total


def _is_shadow(log_freq: Array, ridge: Ridge, ridges: list[Ridge]) -> bool:
    """Whether a weak, rising ridge keeps its distance in wavenumber from a stronger, as side lobes do."""
    here = log_freq[ridge.at]
    if ridge.share > 0.5 or here.size < 3 or np.polyfit(here, ridge.log_velocity, 1)[0] < 0.05:
        return False
    for other in ridges:
        beside = np.interp(here, log_freq[other.at], other.log_velocity, np.nan, np.nan)
        apart = (np.exp(here - ridge.log_velocity) - np.exp(here - beside))[np.isfinite(beside)]
        if other.share > ridge.share and apart.size > 1 and apart.std() < 0.2 * apart.mean():
            return True
    return False


def _ceiling(log_freq: Array, ridge: Ridge, others: list[Ridge], drift: float) -> Array:
    """For each pick, the log velocity above which another ridge shows it to be a higher mode."""
    ceiling = np.full(ridge.at.size, np.inf)
    here = log_freq[ridge.at]
    for other in others:
        there = log_freq[other.at]
        beside = np.interp(here, there, other.log_velocity, left=np.inf, right=np.inf)
        above = ridge.log_velocity > beside
        # Only a long stretch before the other begins can be the lower mode, handing over where the two touch.
        if above.mean() > 0.5 or (above.sum() >= 3 and 0 < there[0] - here[0] < _FAINT_REACH):
            return np.full(ridge.at.size, -np.inf)
        if np.isfinite(beside).any() and not above.any():
            continue  # this ridge runs beneath the other
        end = np.median(other.log_velocity[-3:]) + np.median(other.std[-3:])
        beyond = np.where(
            here > there[-1], end + _highest_change(other.slope[-1], here - there[-1], drift), np.inf
        )
        ceiling = np.minimum(ceiling, np.minimum(beside, beyond))
    return ceiling


def _continues(log_freq: Array, ridge: Ridge, clear: list[Ridge]) -> bool:
    """Whether a faint ridge lies where a clear one is heading."""
    for other in clear:
        early, late = (other, ridge) if ridge.at[0] > other.at[0] else (ridge, other)
        gap = log_freq[late.at[0]] - log_freq[early.at[-1]]
        change, noise = late.log_velocity[0] - early.log_velocity[-1], np.hypot(late.std[0], early.std[-1])
        if 0 < gap < _FAINT_REACH and _can_join(gap, change, early.slope[-1], late.slope[0], noise):
            return True
    return False


def _chain(log_freq: Array, picks: Array) -> Array:
    """The rows of (index, log velocity, std, slope, evidence, ridge) that make the best single curve."""
    picks = picks[np.argsort(picks[:, 0], kind="stable")]
    x, (_, y, std, slope, evidence, ridge) = log_freq[picks[:, 0].astype(int)], picks.T
    score, parent = evidence.copy(), np.full(len(picks), -1)
    for i in range(1, len(picks)):
        gap, same = x[i] - x[:i], ridge[:i] == ridge[i]
        fits = same | _can_join(gap, y[i] - y[:i], slope[:i], slope[i], np.hypot(std[i], std[:i]))
        gain = np.where(fits & (gap > 0), score[:i] - np.where(same, 0, SIGNIFICANT / 2), 0)
        if gain.max() > 0:
            parent[i], score[i] = gain.argmax(), score[i] + gain.max()
    node, kept = int(score.argmax()), []
    while node >= 0:
        kept.append(node)
        node = int(parent[node])
    return np.asarray(picks[kept[::-1]])


def _lowest_picks(log_freq: Array, ridges: list[Ridge], floor: Array, drift: float) -> Array:
    """The picks above ``floor`` that no other ridge lies beneath, as rows for ``_chain``."""
    best = max(ridge.total for ridge in ridges)
    # Only a ridge that is clearly a wave may push a stronger one up to the next mode number.
    clear = [
        r
        for r in ridges
        if r.total == best
        or (
            r.total > 2 * SIGNIFICANT
            and r.share > 0.1
            and (r.total > 0.08 * best or np.ptp(log_freq[r.at]) > 0.5)
        )
    ]
    rows = []
    for number, ridge in enumerate(ridges):
        if ridge in clear or _continues(log_freq, ridge, clear):
            rivals = [other for other in clear if other is not ridge and _outweighs(log_freq, other, ridge)]
            kept = (ridge.log_velocity < _ceiling(log_freq, ridge, rivals, drift)) & (
                ridge.log_velocity - ridge.std > floor[ridge.at]
            )
            columns = [
                ridge.at,
                ridge.log_velocity,
                ridge.std,
                ridge.slope,
                ridge.evidence,
                np.full(kept.size, number),
            ]
            rows.append(np.column_stack(columns)[kept])
    return np.concatenate(rows)


def track(candidates: Candidates, allowed: Array, modes: int) -> tuple[Array, Array]:
    """Velocity and its deviation as (mode, freq), NaN where there is no trustworthy pick."""
    log_freq = np.log(candidates.freq)
    novelty = np.broadcast_to(candidates.novelty, log_freq.shape)
    velocity, deviation = np.full((2, modes, log_freq.size), np.nan)
    ridges = find_ridges(candidates, allowed)
    ridges = [ridge for ridge in ridges if not _is_shadow(log_freq, ridge, ridges)]
    floor = np.full(log_freq.size, -np.inf)
    for mode in range(modes):
        # The fundamental may level off or rise a little, but a higher mode keeps falling toward it.
        if not ridges or not len(picks := _lowest_picks(log_freq, ridges, floor, -0.5 if mode else 0.1)):
            break
        chain = _chain(log_freq, picks)
        if not mode and len(chain) < min(_FEWEST_PICKS, allowed.any(axis=1).sum() / 4):
            break
        for number in np.unique(chain[:, -1]):
            part = chain[chain[:, -1] == number]
            at = part[:, 0].astype(int)
            fitted, std = smoothed(log_freq[at], part[:, 1], part[:, 2], novelty[at])
            std = np.hypot(std, _BANDWIDTH * local_slope(log_freq[at], fitted)[0])
            fitted[std > WIDEST] = np.nan
            velocity[mode, at], deviation[mode, at] = np.exp(fitted), np.exp(fitted) * std
        floor = np.maximum(floor, np.interp(log_freq, log_freq[chain[:, 0].astype(int)], chain[:, 1]))
        heights = {n: r.log_velocity - floor[r.at] for n, r in enumerate(ridges) if n not in chain[:, -1]}
        ridges = [ridges[n] for n, h in heights.items() if np.median(h) > 0 and h.min() < np.log(_NEXT_MODE)]
    return velocity, deviation
