"""Layered models: what they predict, and the noise that they would record."""

import importlib
from typing import TYPE_CHECKING

from xseis.core.models import layered_model
from xseis.earth._greens.predict import predict_shots
from xseis.earth._greens.predict_hv import predict_hv
from xseis.earth._modes.predict import predict, transfer_function, vs30
from xseis.earth._modes.sensitivity import sensitivity
from xseis.earth._simulation.simulate import simulate

__all__ = [
    "Layer",
    "invert",
    "layered_model",
    "predict",
    "predict_cross_spectra",
    "predict_hv",
    "predict_shots",
    "sensitivity",
    "simulate",
    "transfer_function",
    "vs30",
]

# The names that fit data belong to xseis.inversion, which builds on this package. They are public here too.
if TYPE_CHECKING:
    from xseis.inversion import Layer, invert, predict_cross_spectra
else:

    def __getattr__(name):
        if name in __all__:
            return getattr(importlib.import_module("xseis.inversion"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})
