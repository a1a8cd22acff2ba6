"""Site classes of building codes, as far as shear velocity can tell them. Bare arrays.

Each function takes profiles with the best first. The rest stand for its 90 % interval.
"""

from typing import NamedTuple

import numpy as np

from xseis.core.layers import Models
from xseis.core.types import Array

FOOT = 0.3048
ROCK_VS = 800.0
# The Vs30 in m/s above which each class begins (EN 1998-1:2004, table 3.1).
_EC8 = {"D": 0.0, "C": 180.0, "B": 360.0, "A": ROCK_VS}
# Type E is soil as slow as type C or D, this many metres thick, on rock. Type A has no more than the first.
_THIN_SOIL = (5.0, 20.0)
# A Vs30 below this indicates type S1.
_S1_BELOW = 100.0
# The second generation of Eurocode 8 has a row for H800 up to each of these metres and one for deeper rock,
# and a column for Vs,H from each of these m/s up. It gives softer soil no category.
_H800_ROWS, _VS_H_COLUMNS = (5.0, 30.0, 100.0), (150.0, 250.0, 400.0, ROCK_VS)
_CATEGORIES = np.array([["", *row] for row in ("EAAA", "EEBA", "DCBA", "FFBA")])
# The mean Vs of the top 100 ft, in ft/s, above which each class begins (ASCE/SEI 7-22, table 20.2-1).
_ASCE = {"E": 0, "DE": 500, "D": 700, "CD": 1000, "C": 1450, "BC": 2100, "B": 3000, "A": 5000}
ASCE_DEPTH = 100 * FOOT
# Classes A and B allow no more soil than this, in metres, between the rock and the foundation.
_MOST_SOIL_ON_ROCK = 10 * FOOT
# Data that end above this depth leave the default classes, of which the most critical governs.
_LEAST_DEPTH, _DEFAULT_CLASSES = 50 * FOOT, ["D", "CD", "C"]
# The interval leaves out this share of the profiles at each end, so a class with less lies outside it.
_LEAST_SHARE = 0.05


class SiteClass(NamedTuple):
    """The ``best`` model's class, all that are ``possible`` within the range, and what to know besides."""

    best: str
    possible: list[str]
    notes: list[str]


def rock_top(models: Models, least_vs: float, through: float) -> Array:
    """The top of the first rock that is as thick as its cover, and goes on to the depth ``through``.

    So a stiff lens is no bedrock, and a softer bed far down does not undo it. Infinite if there is none.
    """
    models = models.packed()
    tops, is_rock = models.tops, models.vs >= least_vs
    bases = np.minimum.accumulate(np.where(is_rock, np.inf, tops)[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(np.where(is_rock & (bases >= np.maximum(2 * tops, through)), tops, np.inf).min(axis=1))


def _cover_vs(models: Models, depth: Array) -> Array:
    return models.time_averaged(np.clip(depth, 1e-3, 1e4))


def _within_interval(holds: Array) -> bool:
    return bool(holds[0] or holds.mean() > _LEAST_SHARE)


def _between(table: dict[str, float] | dict[str, int], low: float, high: float) -> list[str]:
    first, last = np.searchsorted(list(table.values()), [low, high]) - 1
    return list(table)[first : last + 1]


def _under_soil(classes: list[str], covered: Array, barred: tuple[str, ...], instead: str) -> list[str]:
    """The classes, where the ``barred`` ones give way to another in the profiles that are ``covered``."""
    if not set(classes) & set(barred) or not _within_interval(covered):
        return classes
    kept = [name for name in classes if name in barred and _within_interval(~covered)]
    return [name for name in classes if name not in (*barred, instead)] + [instead, *kept]


def _finished(best: str, possible: list[str], notes: list[str]) -> SiteClass:
    if len(possible) > 1:
        notes.insert(0, f"The 90 % interval spans {', '.join(possible[:-1])} and {possible[-1]}.")
    return SiteClass(best, possible, notes)


def eurocode_8(vs30: Array, profiles: Models) -> SiteClass:
    """``vs30`` is (best, low, high)."""
    rock = rock_top(profiles, ROCK_VS, _THIN_SOIL[1])
    thin = (rock >= _THIN_SOIL[0]) & (rock <= _THIN_SOIL[1]) & (_cover_vs(profiles, rock) <= _EC8["B"])
    covered, by_vs30, notes = rock > _THIN_SOIL[0], _between(_EC8, *vs30[1:]), []
    best = _under_soil(_between(_EC8, vs30[0], vs30[0]), covered[:1], ("A",), "B")[0]
    possible = _under_soil(by_vs30, covered, ("A",), "B") * _within_interval(~thin)
    if _within_interval(thin):
        possible.append("E")
        notes.append("Type E is 5 to 20 m of soft soil on rock, whatever its Vs30.")
    if "A" in by_vs30 and _within_interval(covered):
        notes.append("Type A allows only 5 m of weaker material at the surface, whatever its Vs30.")
    if vs30[1] < _S1_BELOW:
        notes.append("A Vs30 under 100 m/s indicates type S1.")
    notes.append("Vs cannot rule out S1 (soft plastic clay) or S2 (liquefiable or sensitive soil).")
    return _finished("E" if thin[0] else best, possible, notes)


def h800_and_vs_h(profiles: Models) -> tuple[Array, Array]:
    """The depth to bedrock, and the time-averaged Vs down to that or to 30 m, whichever is less."""
    h800 = rock_top(profiles, ROCK_VS, _H800_ROWS[1])
    return h800, _cover_vs(profiles, np.minimum(h800, _H800_ROWS[1]))


def eurocode_8_second_generation(profiles: Models, depth_limit: float) -> SiteClass:
    """Rock that a profile does not reach may lie anywhere below ``depth_limit``, if that is known."""
    h800, vs_h = h800_and_vs_h(profiles)
    column = np.searchsorted(_VS_H_COLUMNS, vs_h, "right")
    least_depth = np.where(np.isinf(h800) & np.isfinite(depth_limit), np.nextafter(depth_limit, np.inf), h800)
    first, last = (np.searchsorted(_H800_ROWS, depth) for depth in (least_depth, h800))
    allowed = [set(_CATEGORIES[a : b + 1, c]) for a, b, c in zip(first, last, column, strict=True)]
    possible = [
        name for name in ("", *"ABCDEF") if _within_interval(np.array([name in own for own in allowed]))
    ]
    notes = [f"Vs,H is {vs_h[0]:.0f} m/s" + (f", and H800 is {h800[0]:.3g} m." if h800[0] < np.inf else ".")]
    if len(allowed[0]) > 1:
        notes.append(f"The category depends on the depth to rock, which lies below {depth_limit:.3g} m.")
    if "" in possible:
        notes.append("A site with a Vs,H under 150 m/s has no category, and needs a study of its own.")
    return _finished(
        str(allowed[0].pop()) if len(allowed[0]) == 1 else "", list(filter(None, possible)), notes
    )


def asce_7_22(mean_vs: Array, profiles: Models, depth_limit: float) -> SiteClass:
    """``mean_vs`` is (best, low, high) of the top 100 ft, in m/s."""
    best, low, high = mean_vs / FOOT
    caution = "Vs cannot rule out E (3 m of soft clay) or F (liquefiable, organic or very plastic soil)."
    notes = []
    if _LEAST_DEPTH <= depth_limit < ASCE_DEPTH:
        seen, last = profiles[:1].time_averaged(depth_limit), profiles[:1].vs_at(np.array([depth_limit]))
        best = 100 / (depth_limit / seen.item() + (ASCE_DEPTH - depth_limit) / last.item())
        low, high = min(low, best), max(high, best)
        notes.append(
            "The last layer is extended to 100 ft, which is allowed only if no soft layer is likely there."
        )
    covered = rock_top(profiles, _ASCE["BC"] * FOOT, 0) > _MOST_SOIL_ON_ROCK
    by_vs = _between(_ASCE, low, high)
    possible = _under_soil(by_vs, covered, ("B", "A"), "BC")
    own = _under_soil(_between(_ASCE, best, best), covered[:1], ("B", "A"), "BC")[0]
    if {"A", "B"} & set(by_vs) and _within_interval(covered):
        notes.append(
            "Classes A and B allow only 3 m of soil under the foundation, which is taken as shallow."
        )
    if depth_limit < _LEAST_DEPTH:
        default = (
            "With data that end above 50 ft, the most critical of the default classes C, CD and D applies, "
            f"unless the geology justifies another. The profile suggests {own}."
        )
        return SiteClass(
            own,
            [name for name in _ASCE if name in (*possible, *_DEFAULT_CLASSES)],
            [default, *notes, caution],
        )
    return _finished(own, possible, [*notes, caution])
