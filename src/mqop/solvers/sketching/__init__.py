"""Least squares for matrices with far more rows than columns, a block of rows at a time."""
