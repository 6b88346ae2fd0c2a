"""Multiquadrics on a lattice: products by Fourier transforms, and their preconditioner.

A sum over a lattice is a convolution, so `convolution` takes the coefficients to a spline on a
grid 1.5 times finer, with a kernel from `spectra`. `spline_rows` then reads the rows from that
spline. `operator` joins the two, and `preconditioner` inverts the equation's Fourier symbol.
"""
