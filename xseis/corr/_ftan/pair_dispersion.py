"""Phase and group velocity between two stations."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

import numpy as np
import numpy.typing as npt
import xarray as xr

from xseis.core.errors import InputError, check_choice, check_pair, check_speed, listing, warn
from xseis.core.fibre import refuse_fibre
from xseis.core.geometry import FASTEST, SLOWEST
from xseis.core.options import check_size
from xseis.core.products import strings, with_dims
from xseis.core.sampling import frequencies, interval, octave_grid, usable_band
from xseis.core.steps import record_defaults, step
from xseis.core.types import Array
from xseis.corr._ftan.branches import ANY_SITE, Guide, Rules
from xseis.corr._ftan.guides import check_guide, given_slowness
from xseis.corr._ftan.over_pairs import PairPaths, guided_by, resolved, tracked
from xseis.corr._pairs.integration import as_correlations
from xseis.corr._pairs.layout import by_pair, layout_of
from xseis.corr._pairs.stack import stack

# The wave that dominates each component, and the function of kr that it gives in isotropic noise.
_WAVES = {"ZZ": "rayleigh", "RR": "rayleigh", "TT": "love"}
_SHAPES = {"ZZ": "J0", "RR": "J0-J2", "TT": "J0-J2"}
# Groups travel slower than phases, and long waves in the mantle a little faster than any in the crust.
_VELOCITIES = (SLOWEST / 2, 1.2 * FASTEST)
# Segments are summed into at most this many substacks, which is enough for a standard deviation.
_SUBSTACKS = 8
# Fewer lags than this, on a side, hold no wave and its noise.
_FEWEST_LAGS = 32


class _Setting(NamedTuple):
    """What all pairs share. ``on_line`` lets the data choose plane waves; ``plane`` imposes them."""

    dt: float
    grid: Array
    freq: Array
    velocity: tuple[float, float]
    plane: bool
    on_line: bool


def _measurable(correlations: xr.Dataset) -> xr.Dataset:
    """The components that follow one wave, along ``pair`` and ``component``."""
    correlations = as_correlations(correlations, "pair_dispersion")
    if "range" not in correlations.coords or not np.isfinite(correlations["range"].values).all():
        raise InputError("pair_dispersion needs each pair's 'range' in metres; assign it as a coordinate.")
    correlations = by_pair(correlations)
    if "range" in correlations.dims:
        correlations = correlations.drop_indexes("range").rename_dims(range="pair")
    if "component" not in correlations.coords:
        correlations = correlations.assign_coords(component="ZZ")
    names = strings(correlations["component"])
    if not (kept := [i for i, name in enumerate(names) if name in _WAVES]):
        raise InputError(
            f"pair_dispersion measures ZZ, RR and TT, not {listing(names)}; correlate with "
            "components=['ZZ', 'RR', 'TT']."
        )
    return with_dims(correlations, "component").isel(component=kept)


def _centred_lags(lag: Array, dt: float) -> Array:
    """Indices that put lag 0 in the middle. One side alone is mirrored, and a longer side is cut."""
    zero = int(np.abs(lag).argmin())
    before, after = zero, lag.size - 1 - zero
    half = min(before, after) or max(before, after)
    if abs(lag[zero]) > 0.01 * dt or half < _FEWEST_LAGS:
        raise InputError(
            f"pair_dispersion needs lag 0 and {_FEWEST_LAGS} lags or more beside it, but these run from "
            f"{lag[0]:g} to {lag[-1]:g} s in steps of {dt:g} s. Correlate with a longer max_lag, or "
            "interpolate onto lags that include 0."
        )
    offsets = np.arange(-half, half + 1)
    return zero + (offsets if before and after else np.abs(offsets) * (1 if after else -1))


def _two_sided(correlations: xr.Dataset, dt: float) -> xr.Variable:
    return correlations["correlation"].variable.isel(lag=_centred_lags(correlations["lag"].values, dt))


def _substacks(correlations: xr.Dataset, whole: xr.Variable, dt: float) -> xr.Variable:
    """Stacks of consecutive segments along ``substack``, or else the ``whole`` stack alone."""
    groups = np.array_split(np.arange(correlations.sizes.get("segment", 0)), _SUBSTACKS)
    stacks = [_two_sided(stack(correlations.isel(segment=group)), dt) for group in groups if group.size]
    return xr.concat([xr.DataArray(one) for one in stacks or [whole]], "substack").variable


def _one_component(correlations: xr.Dataset, given: Array, setting: _Setting) -> xr.Dataset:
    """Track every pair, let some of the tracks guide the rest, and then choose each one's branch."""
    shape = "plane" if setting.plane else _SHAPES[strings(correlations["component"])[0]]
    rules = Rules(setting.grid, shape, setting.velocity, Guide.of(given, setting.grid), ANY_SITE)
    traces = _two_sided(stack(correlations) if "segment" in correlations.dims else correlations, setting.dt)
    paths = PairPaths.of(correlations)
    tracks = tracked(traces, _substacks(correlations, traces, setting.dt), paths, rules, setting.dt)
    guided = guided_by(tracks, paths, rules, setting.on_line)
    found = resolved(tracks, paths, guided, rules, setting.freq)
    _, one_way, in_line = guided
    nearest = np.abs(np.log(setting.grid / setting.freq[:, None])).argmin(axis=1)
    flags = {"one_way": ("freq", one_way.data[nearest].astype(np.int8)), "in_line": in_line.astype(np.int8)}
    return xr.Dataset(found | flags)


def _setting(correlations: xr.Dataset, freq: npt.ArrayLike | None, velocity: Any, kernel: str) -> _Setting:
    lag = correlations["lag"].values.astype(float)
    dt = interval(lag, "lag")
    longest = dt * (_centred_lags(lag, dt).size // 2)
    low, high = usable_band(correlations.attrs, dt)
    grid = octave_grid(min(max(low / np.sqrt(2), 1 / longest), high / 2), high)
    slowest, fastest = _VELOCITIES if velocity is None else sorted(check_pair("velocity", velocity))
    check_speed("velocity", fastest)
    layout = layout_of(correlations)
    along_pairs = layout == "projected" or "shot_distance" in correlations.attrs
    plane = kernel == "plane" or (kernel == "auto" and along_pairs)
    on_line = kernel == "auto" and layout == "line" and not plane
    wanted = grid if freq is None else frequencies(freq, dt)
    record_defaults(freq=wanted, velocity=(slowest, fastest))
    return _Setting(dt, grid, wanted, (slowest, fastest), plane, on_line)


def _tell(result: xr.Dataset, setting: _Setting) -> None:
    """Warn of what the user cannot see from the picks."""
    if (one_way := result["one_way"].any("component").values).any():
        band = result["freq"].values[one_way]
        warn(
            f"Between {band[0]:.3g} and {band[-1]:.3g} Hz the noise comes from one direction, so that most "
            "pairs would read too fast, and no picks are given. Use .corr.project() first."
        )
    elif result["velocity"].isnull().all() and result["group_velocity"].notnull().any():
        warn(
            "The phase's 2π ambiguity could not be resolved, so there are only group velocities. Pass "
            "guide= a rough curve or model."
        )
    if setting.on_line and result["in_line"].any():
        warn(
            "The waves cross this line as plane waves, and are taken to travel along it; from the side "
            "they would read too fast. Pass kernel='plane' if the sources are in line."
        )


@step("correlations", "section", gives="pair_dispersion", over=("lag",))
def pair_dispersion(
    correlations: xr.Dataset,
    freq: npt.ArrayLike | None = None,
    *,
    guide: xr.Dataset | None = None,
    velocity: tuple[float, float] | None = None,
    kernel: Literal["auto", "plane", "cylindrical"] = "auto",
) -> xr.Dataset:
    """Measure phase and group velocity between the two stations of each pair.

    The strongest wave group is tracked by frequency-time analysis and cleaned by a phase-matched filter. Its
    phase is that of the Hankel wave in J0(kr) on ZZ, or in J0 − J2 on RR and TT. The 2π ambiguity of that
    phase is resolved by ``guide``; without one, by the curve that explains all the pairs; and failing that,
    by continuity from long periods. Short pairs are resolved first, and their map corrects that guide for the
    longer ones. Where the ambiguity remains, ``velocity`` is NaN.

    Parameters
    ----------
    correlations
        Of ZZ, RR or TT, or a section of them; other components are left out. Lags should outlast the arrival
        by ten periods, to show the noise. Segments are stacked, and their scatter enters the standard
        deviations.
    freq
        In Hz. By default 16 to the octave, over the band that the correlations hold.
    guide
        A dispersion curve, a model or an ensemble, right to within about 15 %. Its lowest mode is used, so
        ``curve.sel(mode=[1])`` follows the first higher mode.
    velocity
        The (lowest, highest) phase or group velocity to look for, in m/s. By default 25 to 6000.
    kernel
        ``"cylindrical"`` is for isotropic noise, and ``"plane"`` for waves that travel along the pairs.
        ``"auto"`` takes plane waves for shots and projected distances, and on a line where they fit better.

    Returns
    -------
    xarray.Dataset
        ``velocity``, ``group_velocity`` and their ``_std`` in m/s, over (pair, [component], freq). They are
        NaN where the wave is under three times the noise, or the pair is shorter than 0.9 wavelengths. Group
        velocity needs an arrival two periods late. ``one_way`` marks frequencies that were left out because
        the noise has one direction, and ``in_line`` whether plane waves were taken. One pair of it is a
        dispersion curve.

    References
    ----------
    - Aki (1957), Bull. Earthq. Res. Inst. 35.
    - Herrin & Goforth (1977), Bull. Seismol. Soc. Am. 67.
    - Bensen et al. (2007), Geophys. J. Int. 169.

    Examples
    --------
    >>> pairs = records.corr.correlate().corr.pair_dispersion([6, 8, 10])
    >>> round(float(pairs.velocity.median()), -1)
    190.0
    """
    refuse_fibre(correlations, "pair_dispersion", "xseis.invert_grid for how the site changes along it")
    check_choice("kernel", kernel, ("auto", "plane", "cylindrical"))
    usable = _measurable(correlations)
    setting, names = _setting(usable, freq, velocity, kernel), strings(usable["component"])
    check_size(
        64.0 * usable.sizes["pair"] * len(names) * setting.freq.size * (not usable.chunks),
        f"The curves of {usable.sizes['pair']:,} pairs",
        "Chunk the correlations along 'pair', or ask for fewer frequencies.",
    )
    given = np.array([given_slowness(guide, _WAVES[name], setting.grid) for name in names])
    if guide is not None:
        check_guide(given, setting.grid, setting.velocity)
    parts = [_one_component(usable.isel(component=c), given[c], setting) for c in range(len(names))]
    result = xr.concat(parts, "component").transpose("pair", "component", "freq")
    on_pairs = {name: coord.variable for name, coord in usable.coords.items() if coord.dims == ("pair",)}
    waves = ("component", [_WAVES[name] for name in names])
    result = result.assign_coords(on_pairs | {"component": names, "wave": waves, "freq": setting.freq})
    if not result.chunks:
        _tell(result, setting)
    if layout_of(usable) == "projected":
        result.attrs["layout"] = "projected"
    had = {"pair" if dim == "range" else dim for dim in correlations.dims}
    return result.isel({dim: 0 for dim in ("pair", "component") if dim not in had})
