"""A survey's products as one tree."""

from collections.abc import Sequence

import xarray as xr

from xseis.core.notes import Note, as_attributes
from xseis.core.products import FORMAT
from xseis.core.types import Product
from xseis.workflow._survey.stages import Found
from xseis.workflow._survey.steering import Steering

_SHARED = ("Conventions", "title", "xseis_product", "xseis_format", "history", "processing")


def arrays_of(survey: xr.DataTree) -> dict[str, xr.DataTree]:
    return {name: node for name, node in survey.children.items() if name.startswith("array_")}


def _node(product: Product) -> xr.Dataset:
    if isinstance(product, xr.Dataset):
        return product
    return product.to_dataset().assign_attrs({name: product.attrs[name] for name in _SHARED})


def as_tree(
    site: Found, array_notes: Sequence[Note], steering: Steering, history: str, name: str | None
) -> xr.DataTree:
    shown = sorted((path for path in site.products if "/_" not in f"/{path}"), key=lambda path: "/" in path)
    attrs = {
        "Conventions": "CF-1.11",
        "title": "xseis survey",
        "xseis_product": "survey",
        "xseis_format": FORMAT,
        "history": history,
        **as_attributes([*array_notes, *site.notes]),
        # The last of the notes are the site's, which a new profile replaces.
        "site_notes": len(site.notes),
        **steering.known_site(),
        **({"site": str(name)} if name else {}),
    }
    return xr.DataTree.from_dict(
        {"/": xr.Dataset(attrs=attrs), **{path: _node(site.products[path]) for path in shown}}
    )
