"""Invert shots, cross-spectra or curves for a shear-velocity profile."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from xseis.core.errors import InputError, check_choice, check_positive, warn
from xseis.core.notes import Note, as_attributes, note, notes_of, warn_of
from xseis.core.resonance import explains
from xseis.core.velocity_errors import MODEL_ERROR
from xseis.inversion._data import read_data
from xseis.inversion._settings import Options
from xseis.inversion._solve import solve
from xseis.inversion._spaces.layers import Layer
from xseis.inversion._targets.target import Reading


def _unexplained_peaks(ensemble: xr.Dataset) -> list[Note]:
    kinds = ensemble["datum_kind"].values
    # Where the whole curve was fitted, that fit is the judge.
    peaks = ensemble.isel(datum=(kinds == "hv") & ("hv_shape" not in kinds))
    return [
        note("peak_unexplained", f0=f0, resonance=own)
        if np.isfinite(own)
        else note("peak_without_resonance", f0=f0)
        for f0, own in zip(peaks["observed"].values, peaks["predicted"].values, strict=True)
        if not explains(own, f0)
    ]


def invert(
    *targets: xr.Dataset | xr.DataArray,
    layers: int | Sequence[Layer | Mapping[str, Any]] | None = None,
    n_models: int = 40_000,
    runs: int = 4,
    seed: int = 0,
    weights: Sequence[float] | None = None,
    floor: float = MODEL_ERROR,
    reversals: bool | None = None,
    search: str | None = None,
    apparent: bool | None = None,
    robust: bool = True,
    water_table: float | None = None,
    hv: Literal["peak", "shape"] | None = None,
    water_depth: float | None = None,
) -> xr.Dataset:
    """Find the layered velocity model that explains shots, cross-spectra or curves, with its uncertainty.

    ``vs_percentile`` and ``vs30_percentile`` are percentiles of posterior samples (randomised maximum
    likelihood), over the layerings that fit. The 5th and the 95th bound the 90 % interval. ``isel(model=0)``
    is the preferred model: the simplest good fit with the posterior samples' median travel times or, for
    curves with given ``layers``, the best fit. The others follow in order of ``misfit``. ``depth_limit`` is
    the depth of investigation. Along ``datum``, ``observed`` stands beside the first model's ``predicted``. A
    warning tells when no model explains a target.

    Parameters
    ----------
    targets
        Shots, as records with ``segment_x`` and ``segment_y``, which are fitted with the full Green's
        function and give damping too; cross-spectra, one product for each array or fibre, which are fitted
        with all modes at once; dispersion curves, also of one pair or of one cell of a map, with their
        ``group_velocity`` if it has a standard deviation or stands alone; ellipticity curves (fitted by
        magnitude); vertical SPAC curves (fitted from their plateau to their first minimum); and H/V, which
        places rock below the others' depth of investigation, at ``resonance_depth``.
    layers
        The number of layers, half-space included, with bounds derived from the data; or a list of
        :class:`Layer`. By default the data choose, and the interval allows for other choices.
    n_models, runs
        The effort, as a number of models, and the independent searches that share it. For curves of
        single modes the ensemble has that many models; for other data, about a dozen.
    seed
        The same seed gives the same result on any number of threads.
    weights
        One for each target.
    floor
        The least standard deviation that a pick is given, as a share of its velocity.
    reversals
        Whether Vs may fall with depth. By default it may, unless ``layers`` is a list or, for plain curves, a
        number.
    search
        How starts are found for the descents: ``"random"``, the default for curves; ``"neighbourhood"``
        (Wathelet et al. 2008), the default for curves with ``layers``; or ``"evolution"``, the default with
        shots, cross-spectra or apparent velocities.
    apparent
        Fit each pick as the ridge that a line of geophones would show, whichever modes carry it, and not
        as the mode it is labelled with. By default this is done for curves with a ``line_length``, which a
        line's own have. Without one, the line is taken to be as long as the longest wave.
    robust
        Set aside the few picks of velocity that no layered model could join to the rest. A warning names
        them, and ``set_aside`` marks them.
    water_table
        Its depth in metres, if known. Below it, Vp holds the pore water's stiffness.
    hv
        What is fitted of H/V: its ``"peak"``, or its whole ``"shape"``, as that of a diffuse field with
        allowance for noise that is not. By default the shape is fitted where the peak tells of rock below the
        other data's depth of investigation.
    water_depth
        Of the water above sensors on a sea or lake bed, in metres. Depths count from the bed, and the soil is
        saturated unless ``layers`` is a list.

    Returns
    -------
    xarray.Dataset
        An ensemble: ``thickness`` in m, ``vp`` and ``vs`` in m/s and ``density`` in kg/m³ over (model,
        layer), with ``misfit`` and ``vs30`` by model; ``vs_percentile`` over (percentile, depth);
        ``depth_limit`` in m; and the fit along ``datum``. With shots it also has ``qs`` and ``qp``, the
        damping ratio as ``damping_percentile`` down to ``damping_limit``, and the ``reference_freq`` at which
        the velocities hold.

    References
    ----------
    - Wathelet et al. (2008), J. Seismol. 12.
    - :doc:`The layered earth </earth>` and :doc:`Fitting shots </shots>`, in the manual.

    Examples
    --------
    >>> site = xseis.layered_model([25], [1350, 2000], [200, 1000], [1900, 2500])
    >>> found = xseis.invert(xseis.predict(site, np.geomspace(2.5, 15, 20)), layers=2, n_models=4000)
    >>> round(float(found.vs.isel(model=0, layer=0)), -1)
    200.0
    """
    only: Any = targets[0] if len(targets) == 1 else None
    if isinstance(only, list | tuple | Iterator):
        targets = tuple(only)
    if not targets:
        raise InputError(
            "invert needs at least one target: shots, cross-spectra, or a dispersion, ellipticity or "
            "SPAC curve."
        )
    if isinstance(layers, Iterator | np.ndarray):
        layers = layers.tolist() if isinstance(layers, np.ndarray) else list(layers)
    weights = list(weights) if isinstance(weights, Iterable) else None if weights is None else [weights]
    if hv is not None:
        check_choice("hv", hv, ("peak", "shape"))
    reading = Reading(check_positive("floor", floor), apparent, bool(robust), hv)
    options = Options(layers, n_models, runs, seed, weights, reversals, search, water_table, water_depth)
    found = solve([read_data(target, reading) for target in targets], options)
    for one in notes_of(found.ensemble.attrs):
        if one.code == "outliers":
            warn(f"{one} Pass robust=False to fit them.", one)
        elif one.severity != "info":
            warn_of(one)
    doubts = [*_unexplained_peaks(found.ensemble), *found.doubts, *found.failures]
    warn_of(*(one for one in doubts if one.severity != "info"))
    return found.ensemble.assign_attrs(
        as_attributes([*notes_of(found.ensemble.attrs), *doubts]) if doubts else {}
    )
