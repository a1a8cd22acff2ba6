"""Fill the templates. Every value is escaped, and every page is one file."""

import base64
import functools
import io
from collections.abc import Callable
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xseis.core.products import strings
from xseis.plotting import finish, plot

_DPI = 110
# A figure wider than this many inches scrolls on a phone, where it would be too small to read.
_WIDE = 7.5


class Picture(NamedTuple):
    """``name`` is its file's, without the suffix."""

    name: str
    png: bytes
    caption: str
    wide: bool

    @property
    def source(self) -> str:
        return f"data:image/png;base64,{base64.b64encode(self.png).decode()}"


def picture(
    name: str,
    caption: str,
    product: Any,
    overlay: Any = None,
    draw: Callable[..., Any] | None = None,
    **style: Any,
) -> Picture:
    """The product's usual picture, or that of a drawing function."""
    from matplotlib.figure import Figure

    figure, buffer = Figure(), io.BytesIO()
    if draw is None:
        plot(product, overlay, ax=figure, **style)
    else:
        finish(draw(product, overlay, figure), style)
    # Laid out here, the figure is drawn once; savefig would first draw it for the layout.
    figure.set_dpi(_DPI)
    engine: Any = figure.get_layout_engine()
    engine.execute(figure)
    figure.set_layout_engine(None)
    figure.savefig(buffer, format="png", dpi=_DPI)
    return Picture(name, buffer.getvalue(), caption, figure.get_figwidth() > _WIDE)


# A picture that is yet to be drawn, perhaps by another process.
Drawing = Callable[[], Picture]


def drawing(*arguments: Any, **style: Any) -> Drawing:
    """With the arguments of ``picture``. A survey's nodes become products, which travel without their
    tree."""
    alone: list[Any] = [one.to_dataset() if isinstance(one, xr.DataTree) else one for one in arguments]
    return functools.partial(picture, *alone, **style)


def sesame_rows(hv: xr.Dataset) -> list[dict[str, Any]]:
    """Each station's peak and criteria, as far as the product has them."""
    names = [
        n for n in ("windows", "f0", "f0_std", "a0", "reliability", "clarity", "reliable", "clear") if n in hv
    ]
    names += [n for n in ("rock_depth", "rock_depth_low", "rock_depth_high") if n in hv]
    columns = {name: hv[name].transpose("station", ...).values.tolist() for name in names}
    return [
        {"station": code} | {name: column[i] for name, column in columns.items()}
        for i, code in enumerate(strings(hv["station"]))
    ]


def number(value: float | None, digits: int = 3) -> str:
    """To so many significant digits, or to a whole number if that has more; a dash if it is unknown."""
    if value is None or not np.isfinite(value):
        return "–"
    return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def duration(seconds: float) -> str:
    unit, size = next(
        (u, s) for u, s in (("days", 86400), ("h", 3600), ("min", 60), ("s", 0)) if seconds >= 2 * s
    )
    return f"{number(seconds / (size or 1), 2)} {unit}"


@functools.cache
def _templates() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("xseis.report"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"number": number, "duration": duration}
    return environment


def render(template: str, **values: Any) -> bytes:
    page: str = _templates().get_template(template).render(version=version("xseis"), **values)
    return page.encode("utf-8", "replace")
