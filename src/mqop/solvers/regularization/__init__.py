"""The regularized solvers, each in a file under its own name, and the steps that they share.

A solver poses its `problem`, and projects it (`golub_kahan` or `arnoldi`, until `stopping`) or
assembles it (`full_svd`). From the SVD (`spectrum`) it forms a family of `filters`, in which one of
the `rules` chooses, subject to `checks`. It lifts the solution, and `diagnosis` reports on it.
"""
