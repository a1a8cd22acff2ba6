"""Check the plain picks against the fitted wavefield, which gives the site's curve."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xseis import fk
from xseis.core.builders import curves
from xseis.core.models import model_arrays
from xseis.core.notes import Note, bands, note
from xseis.core.products import label
from xseis.core.steps import entry, joined_history
from xseis.core.types import Array
from xseis.core.velocity_errors import path_error
from xseis.earth.internal import MOST_MODES
from xseis.inversion.internal import WAVES, Reading, data_columns, first_modes, read_data
from xseis.workflow._survey.merging import marked
from xseis.workflow._survey.mode_check import Checked, Guide, Picks, check_modes
from xseis.workflow._survey.stages import Found, Products, by_array, stage
from xseis.workflow._survey.steering import Steering

_DIMS = ("wave", "mode", "freq")


def changes(wave: str, freq: Array, plain: Array, checked: Checked) -> list[Note]:
    """Where each plain pick of one wave went."""
    notes = []
    for mode, picked in enumerate(np.isfinite(plain)):
        stands = checked.origin[mode] == mode
        renumbered = (checked.origin == mode).any(axis=0) & ~stands
        again = np.isfinite(checked.velocity[mode]) & ~stands & ~renumbered
        outcomes = {
            "picks_remeasured": again,
            "picks_renumbered": renumbered,
            "picks_dropped": ~stands & ~renumbered & ~again,
        }
        changed = {code: bands(freq, where & picked) for code, where in outcomes.items()}
        notes += [note(code, wave=wave, mode=mode, bands=where) for code, where in changed.items() if where]
    return notes


def with_picks(ensemble: xr.Dataset, curve: xr.Dataset) -> xr.Dataset:
    """The ensemble with the final picks along ``datum`` too, to be seen beside what its models predict."""
    if curve["velocity"].isnull().all():
        return ensemble
    models = model_arrays(ensemble)
    table = read_data(curve, Reading(apparent=False)).targets[0].table(models, np.empty((len(models), 0)))
    picks = data_columns([(int(ensemble["datum_target"].max()) + 1, table)])
    data = xr.concat([ensemble[list(picks.data_vars)], picks], "datum")
    return label(ensemble.drop_dims("datum").assign(data), "ensemble", ensemble.attrs["history"])


def counted_curve(
    waves: Sequence[str], freq: Array, velocity: Array, std: Array, counts: Array
) -> xr.Dataset:
    """A curve with the number of methods or arrays behind each pick, which is NaN without one."""
    return curves(waves, freq, velocity, std).assign(curves=(_DIMS, np.nan_to_num(counts).astype(np.int32)))


@stage(None, "_scatter")
def check_curve(products: Products, steering: Steering) -> Found:
    plain, ensemble = products["dispersion"], products["ensemble"]
    arrays = [own for own in by_array(products).values() if "_guided" in own]
    measured = fk.merge_curves(own["measured"] for own in arrays)
    if all(own["_guided"].data.geometry.gauges for own in arrays):
        # A fibre's ridges hold Love waves and waves from the side too, which only the fit tells apart.
        plain = plain.assign(velocity=np.nan * plain["velocity"])
    freq = np.union1d(plain["freq"], measured["freq"])
    waves = [wave for wave in WAVES if wave in plain["wave"] or wave in measured["wave"]]
    grid = {"wave": waves, "mode": np.arange(max(MOST_MODES, plain.sizes["mode"])), "freq": freq}

    def on_grid(variable: xr.DataArray) -> Array:
        return variable.reindex(grid).transpose(*_DIMS).values

    widest = max((own["_guided"] for own in arrays), key=lambda guided: guided.data.geometry.radius)
    every = widest.velocities(freq)
    predicted = on_grid(curves(WAVES, freq, every, every)["velocity"])
    share = np.fmin.reduce([on_grid(own["wavefield"]["share"]) for own in arrays])
    error = float(path_error(sum(own["_guided"].field.data.geometry.range.size for own in arrays)))
    notes, by_wave = [], []
    before, after = (Picks(on_grid(c["velocity"]), on_grid(c["velocity_std"])) for c in (plain, measured))
    for w, wave in enumerate(waves):
        guide = Guide(predicted[w], share[w], products["_scatter"], error)
        own_plain, own_measured = (Picks(one.velocity[w], one.std[w]) for one in (before, after))
        by_wave.append(check_modes(own_plain, own_measured, guide))
        notes += changes(wave, freq, before.velocity[w], by_wave[w])
    velocity, std, origin = (np.array(column) for column in zip(*by_wave, strict=True))
    # A pick that stands keeps its count of methods; a measured one counts the arrays that gave it.
    plain_counts = np.take_along_axis(on_grid(plain["curves"]), np.maximum(origin, 0), axis=1)
    counts = np.where(origin >= 0, plain_counts, on_grid(measured["curves"]))
    columns = np.where(np.isfinite(velocity), [velocity, std, counts, origin < 0], np.nan)
    velocity, std, counts, remeasured = first_modes(columns, steering.modes)
    curve = counted_curve(waves, freq, velocity, std, counts)
    history = entry("check_modes", {"modes": steering.modes}, joined_history([plain, measured, ensemble]))
    curve = steering.picks(marked(curve, np.isfinite(velocity), remeasured == 1, history))
    picked = curve["velocity"].notnull().any(["wave", "freq"]).values
    if picked.any() and not picked[0]:
        notes.append(note("only_higher_modes"))
    return Found({"dispersion": curve, "ensemble": with_picks(ensemble, curve)}, notes)
