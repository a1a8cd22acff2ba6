"""Pick dispersion curves."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
import xarray as xr

from xseis.core.builders import curves
from xseis.core.errors import InputError, check_mode_count, check_positive, check_speed
from xseis.core.models import best_model
from xseis.core.notes import as_attributes, distinct, notes_of
from xseis.core.products import in_memory, kind_of, limits_of, require, scalar
from xseis.core.steps import step
from xseis.core.types import Array, Product
from xseis.core.velocity_errors import osculation_error
from xseis.core.vocabulary import LIMITS
from xseis.earth import predict
from xseis.fk._picking.apparent import with_dominant_ridge
from xseis.fk._picking.artefacts import error_beside_sound, without_hum
from xseis.fk._picking.candidates import Candidates
from xseis.fk._picking.caveats import with_caveats
from xseis.fk._picking.measured import measured_dispersion
from xseis.fk._picking.merge import merge_curves
from xseis.fk._picking.modes import Tracked, track
from xseis.fk._picking.panels import candidates_by_wave

_TAKES = ("image", "spectrum", "peaks", "spac", "cross_spectra")
_OVER = ("pair", "ring", "slowness")


def _guide_velocity(guide: Any, wave: str, mode: int, freq: Array) -> Array | None:
    """The guide's velocity at each frequency, NaN beyond its ends; None if it lacks this mode."""
    if isinstance(guide, xr.Dataset) and "velocity" in guide:
        guide = guide["velocity"]
    if isinstance(guide, xr.DataArray):
        for dim, wanted in (("wave", wave), ("mode", mode)):
            if dim in guide.dims:
                if wanted not in guide[dim].values:
                    return None
                guide = guide.sel({dim: wanted})
            elif wanted != (guide[dim].item() if dim in guide.coords else {"wave": wave, "mode": 0}[dim]):
                return None
        guide = (guide["freq"].values, guide.values)
    elif mode:
        return None
    try:
        known, velocity = np.array(guide, float)
        order = np.argsort(known)
        order = order[np.isfinite(velocity[order])]
    except (TypeError, ValueError, IndexError):
        raise InputError(
            "guide must be a dispersion curve, or (frequencies, velocities) of equal length."
        ) from None
    if not order.size:
        return None
    check_speed("guide", velocity[order].max())
    return np.asarray(np.interp(np.log(freq), np.log(known[order]), velocity[order], np.nan, np.nan))


def _track_wave(found: Candidates, allowed: Array, guides: list[Array | None], tolerance: float) -> Tracked:
    """Each mode near its guide or, where it has none, as the tracker numbers it."""
    tracked = Tracked(
        np.empty((len(guides), found.freq.size)), np.empty((len(guides), found.freq.size)), [], []
    )
    if any(guide is None for guide in guides):
        tracked = track(found, allowed, len(guides))
    for mode, expected in enumerate(guides):
        if expected is not None:
            near = np.abs(1 / found.slowness / expected[:, None] - 1) <= tolerance
            own = track(found, allowed & near, 1, guided=True)
            tracked.velocity[mode], tracked.std[mode] = own.velocity[0], own.std[0]
            tracked.left_out.extend(own.left_out)
            tracked.doubted.extend(own.doubted)
    return tracked


def velocity_bounds(velocity: tuple[float, float] | None) -> tuple[float, float]:
    try:
        slowest, fastest = (
            default if v is None else float(v)
            for v, default in zip((None, None) if velocity is None else velocity, (0, np.inf), strict=True)
        )
    except (TypeError, ValueError):
        slowest = fastest = np.nan
    if not 0 <= slowest < fastest:
        raise InputError(f"velocity={velocity!r} must be (lowest, highest) in m/s.")
    if fastest < np.inf or slowest:
        check_speed("velocity", fastest if fastest < np.inf else slowest)
    return slowest, fastest


def _parts(product: Product) -> list[Product]:
    """What was joined along freq or peak from arrays of different limits, as those parts again."""
    limits = [product[name] for name in LIMITS if name in product.coords]
    dim = next((dim for dim in ("peak", "freq") if any(dim in limit.dims for limit in limits)), None)
    if dim is None:
        return [product]
    columns = [
        one.transpose(dim, ...).values.reshape(product.sizes[dim], -1) for one in limits if dim in one.dims
    ]
    which = np.unique(np.nan_to_num(np.hstack(columns)), axis=0, return_inverse=True)[1].ravel()
    return [
        require(product.isel({dim: which == n}), _TAKES, "dispersion", _OVER) for n in range(which.max() + 1)
    ]


def _picked(
    product: Product, modes: int, bounds: tuple[float, float], guide: Any, tolerance: float, apparent: bool
) -> xr.Dataset:
    slowest, fastest = bounds
    limits = limits_of(product)
    by_wave = candidates_by_wave(product)
    freq = next(iter(by_wave.values())).freq
    if kind_of(guide) in ("model", "ensemble"):
        guide = predict(best_model(guide), freq, modes=modes, phase_only=True)
    tracked = {}
    for wave, found in by_wave.items():
        found, hum = without_hum(found)
        speed, k = 1 / found.slowness, found.wavenumber
        allowed = (k >= limits.get("k_low", 0)) & (k <= limits.get("k_high", np.inf))
        # At a gauge's notch, and beyond it, waves along the fibre are too faint to be told from the rest.
        allowed &= k * (scalar(product, "gauge_length") or 0) < 2 * np.pi
        allowed &= (speed >= slowest) & (speed <= fastest)
        guides = [
            None if guide is None else _guide_velocity(guide, wave, mode, freq) for mode in range(modes)
        ]
        tracked[wave] = _track_wave(found, allowed, guides, tolerance)
        tracked[wave].left_out.extend(hum)
        if apparent:
            tracked[wave] = with_dominant_ridge(found, allowed, tracked[wave])
        picks, std, left_out, _ = tracked[wave]
        if found.line is not None:
            std[:] = np.hypot(std, picks * error_beside_sound(left_out, freq, picks, found.line.resolution))
        elif wave == "rayleigh" and guides[0] is None:
            # A line's picks are fitted as the ridge that they are, and a guide vouches for the mode.
            std[0] = np.hypot(std[0], picks[0] * osculation_error(freq, picks[0]))
    picked = np.array([[one.velocity for one in tracked.values()], [one.std for one in tracked.values()]])
    picked[:, (picked[0] < slowest) | (picked[0] > fastest)] = np.nan
    curve = curves(list(by_wave), freq, picked[0], picked[1], limits)
    return with_caveats(curve, product, tracked, one_way=next(iter(by_wave.values())).one_way)


@step(*_TAKES, gives="dispersion", over=_OVER)
def dispersion(
    product: Product,
    *,
    modes: int | None = None,
    velocity: tuple[float, float] | None = None,
    guide: Any = None,
    tolerance: float = 0.2,
    apparent: bool = False,
) -> xr.Dataset:
    """Track ridges and return ``velocity`` and ``velocity_std`` over (wave, mode, freq).

    A ridge must be continuous, stronger than noise or another ridge's side lobes can explain, and inside
    the array's limits ``k_low`` and ``k_high``. Elsewhere the curve is NaN. Modes are numbered from the
    slowest ridge found. Z and R give Rayleigh waves, T gives Love waves.

    The air wave, spatial aliases and ridges far from the rest are left out, and named in the attribute
    ``notes``. Where the pairs all point one way and the waves' direction is unknown, a warning says so and
    ``velocity_std`` includes a ``direction_std`` of a quarter of the velocity.

    Cross-spectra are not tracked. Each mode of the ``guide`` is measured at each frequency where it carries
    enough power, with the other modes held, so that superposed modes are told apart and rightly numbered.

    Parameters
    ----------
    product
        An image, a spectrum, peaks, SPAC curves or cross-spectra.
    modes
        How many modes to return at most; by default one ridge, or every mode that cross-spectra show.
    velocity
        The lowest and highest velocity to consider, in m/s.
    guide
        A dispersion curve, or (frequencies, velocities) for mode 0. Each mode that it holds is picked
        only where it is given, and within ``tolerance`` of it, as a fraction. A model or an ensemble
        guides by its own curves; cross-spectra need one, and are inverted for it by default.
    tolerance
        A share of the guide's velocity.
    apparent
        For a line's image: where the strongest ridge passes from one mode to the next, let mode 0 follow it.
        :func:`xseis.invert` fits a line's curve as such an apparent velocity.

    Returns
    -------
    xarray.Dataset
        ``velocity`` and ``velocity_std`` in m/s, over (wave, mode, freq); NaN where there is no pick.

    References
    ----------
    :doc:`Picking and merging curves </picking>`, in the manual.

    Examples
    --------
    >>> cc = records.noise.whiten().noise.onebit().corr.correlate()
    >>> curve = cc.fk.slant_stack().fk.dispersion()
    >>> round(float(curve.velocity.sel(wave="rayleigh", mode=0, freq=8)), -1)
    190.0
    """
    if modes is not None:
        check_mode_count(modes)
    check_positive("tolerance", tolerance)
    slowest, fastest = velocity_bounds(velocity)
    product = require(in_memory(product, "computing"), _TAKES, "dispersion", _OVER)  # type: ignore[type-var]
    if apparent and not {"line_length", "k_high"} <= set(product.coords):
        raise InputError("apparent=True is for the slant stack of a line or of shots; leave it out here.")
    if kind_of(product) == "cross_spectra":
        return measured_dispersion(cast(xr.Dataset, product), guide, modes, (slowest, fastest), tolerance)
    # A guide that is one higher mode asks for that mode.
    guided_mode = (
        guide["mode"] if isinstance(guide, xr.Dataset | xr.DataArray) and "mode" in guide.coords else None
    )
    modes = modes or (1 if guided_mode is None or guided_mode.ndim else int(guided_mode) + 1)
    parts = [_picked(part, modes, (slowest, fastest), guide, tolerance, apparent) for part in _parts(product)]
    if len(parts) == 1:
        return parts[0]
    notes = distinct([one for part in parts for one in notes_of(part.attrs)])
    merged = merge_curves(parts).drop_vars("curves").assign_coords(limits_of(product))
    return merged.assign_attrs(as_attributes(notes) if notes else {})
