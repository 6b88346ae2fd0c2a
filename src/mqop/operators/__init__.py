"""Matrix-free operators on multiquadric expansions."""

from mqop.operators.collocation import CollocationOperator, series_bytes
from mqop.operators.evaluation import evaluate, evaluate_gradient

__all__ = ["CollocationOperator", "evaluate", "evaluate_gradient", "series_bytes"]
