"""Figures. Each function draws on the matplotlib axes `ax`, or on new ones, and returns them."""

from mqop.plot.boundaries import groups
from mqop.plot.curves import gcv, lcurve, picard
from mqop.plot.node_sets import nodes
from mqop.plot.responses import impulse_response, response, transmission_loss
from mqop.plot.slices import field_slice

__all__ = [
    "field_slice",
    "gcv",
    "groups",
    "impulse_response",
    "lcurve",
    "nodes",
    "picard",
    "response",
    "transmission_loss",
]
