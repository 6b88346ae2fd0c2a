"""Run under mpiexec: the ranks' products and solves on a lattice are those of one process."""

from dataclasses import replace

import numpy as np
from halls import hall
from mpi4py import MPI
from numpy.linalg import norm

import mqop
from mqop.methods.kansa.lattice.field import LatticeField

comm = MPI.COMM_WORLD
room = hall(5)
problem, points = room.problem(), room.points(300)

(A, rhs), (alone, rhs_alone) = (
    mqop.collocate(problem, spacing=0.6, subtract_sources=True, comm=c) for c in (comm, None)
)
assert np.allclose(rhs, rhs_alone) and np.allclose(
    A.rows([0, len(rhs) - 1]), alone.rows([0, len(rhs) - 1])
)
rng = np.random.default_rng(0)
fused = [M @ mqop.fourier_preconditioner(M) for M in (A, alone)]
for divided, whole in (A, alone), fused:
    x, y = rng.normal(size=whole.shape[1]), rng.normal(size=whole.shape[0])
    assert norm(divided @ x - whole @ x) < 1e-10 * norm(whole @ x)
    assert norm(divided.H @ y - whole.H @ y) < 1e-10 * norm(whole.H @ y)
result = mqop.hkt(A, rhs, preconditioner=mqop.fourier_preconditioner(A))
values = mqop.evaluate(points, A.centers, result.x, epsilon=A.epsilon)
truth = room.field(points)
assert norm(values + problem.free_field().values(points) - truth) < 1e-2 * norm(truth)

# Only one rank holds the absorbing wall of the second hall, which also takes a probe.
duct = replace(room, admittances=(1, 0, 0, 0, 0, 0), size=(6, 3, 2.5), k=4.6, drive=(2.1, 1.4, 1.6))
for case, tol in (room, 3e-2), (duct, 5e-2):
    points = case.points(300)
    u, v = (mqop.solve(case.problem(), tol=tol, basis="multiquadric", comm=c) for c in (comm, None))
    assert type(u.field) is LatticeField
    assert u.converged and norm(u(points) - v(points)) < 1e-2 * norm(v(points))
    assert all(np.array_equal(u(points), other) for other in comm.allgather(u(points)))
if comm.Get_rank() == 0:
    print(comm.Get_size(), "ranks agree")
