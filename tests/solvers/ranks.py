"""Run under mpiexec: every Krylov solver on sliced bases must match its serial result."""

import tracemalloc
from functools import partial

import numpy as np
from classic import noisy, phillips, random_system
from mpi4py import MPI
from scipy.sparse import diags

import mqop

comm = MPI.COMM_WORLD
general = [mqop.hkt, mqop.ine_tsvd, mqop.lsqr]
general += [partial(solver, reorthogonalize=False) for solver in general]
square = [*general, mqop.reg_gmres, partial(mqop.reg_gmres, range_restricted=True)]
for solvers, (A, rhs), steps in [
    (square[:3] + square[-2:], noisy(phillips, 101)[:2], None),
    (square, (diags(np.logspace(0, -2, 900)), np.ones(900)), 12),
    (square, random_system((31, 31), complex), 12),
    (general, random_system((45, 1)), 3),
    (general, random_system((20, 37), complex), 12),
]:
    for solver in solvers:
        shared, alone = solver(A, rhs, steps, comm=comm), solver(A, rhs, steps)
        np.testing.assert_allclose(shared.x, alone.x, atol=1e-8)
        assert (shared.steps, shared.stop_reason) == (alone.steps, alone.stop_reason)
        assert np.array_equal(shared.x, comm.bcast(shared.x))

# Without reorthogonalization, rounding soon sets the two runs apart.
A, rhs, x, _ = noisy(phillips, 101)
for solver in general[3:]:
    shared = solver(A, rhs, comm=comm)
    assert np.linalg.norm(shared.x - x) < 0.1 * np.linalg.norm(x)
    assert not shared.message
    assert np.array_equal(shared.x, comm.bcast(shared.x))


def peak(comm):
    tracemalloc.start()
    mqop.hkt(diags(np.logspace(0, -3, 20_000)), np.ones(20_000), 50, comm=comm)
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size


assert peak(comm) < 0.65 * peak(None)
if comm.rank == 0:
    print(f"{comm.size} ranks agree")
