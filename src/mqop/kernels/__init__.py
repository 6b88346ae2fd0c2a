"""Compiled sums over pairs of points."""
