"""The tables of docs/validation.md, and the sets of reference data that each needs."""

from collections.abc import Callable
from typing import NamedTuple

from validation.tables import inversions, others, references, surveys, wghs
from validation.tables.page import Rows

_COMPUTED = ("sesame-m2.1", "rings-3c", "spiral-isotropic", "spiral-directional")


class Table(NamedTuple):
    build: Callable[[], Rows]
    needs: tuple[str, ...] = ()


TABLES = {
    table.build.__name__: table
    for table in (
        Table(surveys.small_arrays),
        Table(surveys.shots),
        Table(surveys.sections_and_volumes),
        Table(surveys.fibres),
        Table(surveys.unusual_sites),
        Table(inversions.curves),
        Table(inversions.deep_rock),
        Table(inversions.seeds),
        Table(wghs.wghs_curves, ("wghs-c50", "wghs-line")),
        Table(wghs.few_sensors, ("wghs-c50",)),
        Table(wghs.wghs_shots, ("wghs-line",)),
        Table(others.hv_station, ("hv-station",)),
        Table(others.mirandola, ("mirandola",)),
        Table(others.soda_lakes, ("soda-lakes",)),
        Table(
            references.reference_curves,
            (*_COMPUTED, "zurich-line", "line-footsteps", "circle-a", "circle-c"),
        ),
        Table(references.ellipticity, _COMPUTED),
        Table(others.pairs, (*_COMPUTED, "snsn-pairs", "line-footsteps", "wghs-c50")),
        Table(others.locations, ("spiral-directional", "scatterers")),
    )
}
