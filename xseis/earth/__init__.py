"""Layered models: what they predict, the noise they would record, and the search for one."""

from xseis.core.models import layered_model
from xseis.earth._invert import invert
from xseis.earth._predict import predict, transfer_function, vs30
from xseis.earth._simulate import simulate
from xseis.earth._space import Layer

__all__ = ["Layer", "invert", "layered_model", "predict", "simulate", "transfer_function", "vs30"]
