"""Apply Matplotlib's usual styling arguments to a finished picture."""

from collections.abc import Iterator
from typing import Any

from matplotlib import cbook
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection, QuadMesh
from matplotlib.lines import Line2D

from xseis.core.errors import InputError
from xseis.plotting._canvas import OWN, text

_OF_AXES = ("title", "xlabel", "ylabel", "xlim", "ylim", "xscale", "yscale", "aspect")
_OF_COLOUR_MAPS = ("cmap", "norm", "vmin", "vmax")
# What error bars and shaded standard deviations take from their line.
_SHARED = ("color", "alpha", "linewidth", "zorder", "visible")


def _set(artist: Any, name: str, value: Any) -> bool:
    """Returns whether the artist has that property."""
    if name in _OF_COLOUR_MAPS:
        if not isinstance(artist, Collection) or artist.get_array() is None:
            return False
        artist.set_clim(**{name: value}) if name in ("vmin", "vmax") else artist.set(**{name: value})
        return True
    if not hasattr(artist, f"set_{name}") or (
        isinstance(artist, QuadMesh) and name not in ("alpha", "zorder")
    ):
        return False
    if name == "color" and isinstance(artist, Collection):
        artist.set_array(None)
    artist.set(**{name: value})
    return True


def _own_artists(ax: Axes) -> Iterator[tuple[Any, list[Artist]]]:
    """Each artist of the product, or the container that the legend knows it by, with its error bars."""
    containers = {id(c.lines[0]): c for c in ax.containers if hasattr(c, "lines")}
    for artist in ax.get_children():
        if artist.get_gid() == OWN:
            artist.set_gid(None)
            container = containers.get(id(artist))
            yield container or artist, container.get_children() if container else [artist]


def _style_artists(own: list[tuple[Any, list[Artist]]], name: str, value: Any) -> bool:
    if name == "label":
        for i, (holder, _) in enumerate(own):
            holder.set_label("_" if i else text(value))
        return bool(own)
    taken = [
        _set(artist, name, value)
        for _, parts in own
        for artist in (parts if name in _SHARED else parts[:1])
        if not (name == "alpha" and len(own) > 1 and artist.get_alpha())  # shading stays faint
    ]
    return any(taken)


def apply_style(axes: list[Axes], style: dict[str, Any]) -> None:
    own = [list(_own_artists(ax)) for ax in axes]
    try:
        style = cbook.normalize_kwargs(style, Line2D)
        # An edge follows its marker's colour, unless it is given too.
        for name in sorted(style, key=lambda name: name != "color"):
            _apply(axes, own, name, style[name])
    except (TypeError, ValueError) as error:
        raise InputError(f"plot cannot apply that style: {error}") from None


def _apply(axes: list[Axes], own: list[list[Any]], name: str, value: Any) -> None:
    if name in _OF_AXES:
        for ax in axes if name != "title" else axes[:1]:
            ax.set(**{name: value})
    elif name in ("figsize", "dpi"):
        axes[0].figure.figure.set(**{"size_inches" if name == "figsize" else name: value})
    elif not any([_style_artists(artists, name, value) for artists in own]):  # noqa: C419
        raise ValueError(f"nothing in this picture has '{name}'; leave it out.")
