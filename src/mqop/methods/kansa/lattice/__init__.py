"""Multiquadrics on a lattice, for domains of many wavelengths.

`nodes` and `images` prepare the problem, `system` collocates it, `iteration` solves one lattice by
preconditioned LSQR, and `search` refines until `estimate` is met, within the plan of `planning`.
"""
