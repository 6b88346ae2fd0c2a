"""Figures. Each function draws on the matplotlib axes `ax`, or on new ones, and returns them."""

from mqop.plot.responses import response
from mqop.plot.slices import field_slice

__all__ = ["field_slice", "response"]
