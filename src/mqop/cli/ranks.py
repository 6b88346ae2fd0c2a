"""Join the other ranks under mpiexec, and end them all when one fails."""

import os
import sys
import time
from importlib.util import find_spec
from typing import Any

from mqop._base.errors import InputError, import_extra

# Set by the launchers of MPICH and Intel MPI, Open MPI, and MVAPICH.
_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")
_SLURM_VARIABLES = ("SLURM_STEP_NUM_TASKS", "SLURM_NTASKS")
_THREAD_VARIABLES = ("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_SECONDS_TO_AGREE = 3.0


def join() -> Any:
    """Return a communicator of all ranks if a launcher started several, or else None."""
    if (launched := _launched()) == 1:
        return None
    mpi = import_extra("mpi4py.MPI", "mpi", "Running under mpiexec")
    world = mpi.COMM_WORLD
    if world.size < launched:
        raise InputError(
            f"mpiexec started {launched} ranks but mpi4py sees {world.size}. Use the mpiexec of "
            "the MPI library that mpi4py loads."
        )
    if world.size == 1:
        return None
    _share_cores(world.Split_type(mpi.COMM_TYPE_SHARED))
    # The work gets a copy, so that `fail` never meets a collective that is still under way.
    return world.Dup()


def _launched() -> int:
    """Return how many ranks are known to have started, or 0 if MPI has to be asked."""
    if sizes := _numbers(*_SIZE_VARIABLES):
        return max(sizes)
    if not (ranks := _numbers("PMIX_RANK")):
        return 1
    # PMIx gives every process a rank, even a lone one, but does not say how many there are.
    if sizes := _numbers(*_SLURM_VARIABLES):
        return max(sizes[0], ranks[0] + 1)
    if ranks[0]:
        return ranks[0] + 1
    return 0 if "PMIX_NAMESPACE" in os.environ and find_spec("mpi4py") else 1


def _numbers(*names: str) -> list[int]:
    return [int(value) for name in names if (value := os.environ.get(name, "")).isdecimal()]


def _share_cores(machine: Any) -> None:
    """Divide the cores among the ranks that may run on them, before any library counts them."""
    if hasattr(os, "sched_getaffinity"):
        cores = os.sched_getaffinity(0)
    else:
        cores = set(range(os.cpu_count() or 1))
    rivals = sum(bool(cores & theirs) for theirs in machine.allgather(cores))
    machine.Free()
    threads = os.environ.get("OMP_NUM_THREADS", "")
    for name in _THREAD_VARIABLES:
        os.environ.setdefault(
            name, threads if threads.isdecimal() else str(max(len(cores) // rivals, 1))
        )


def fail(comm: Any, status: int, message: str) -> int:
    """Print `message` once and return the exit status, or abort ranks that are still at work."""
    if comm is not None:
        from mpi4py.MPI import COMM_WORLD

        # Bad input usually stops every rank at the same place; then they can leave in order.
        everyone = COMM_WORLD.Ibarrier()
        deadline = time.monotonic() + _SECONDS_TO_AGREE
        while not everyone.Test():
            if time.monotonic() > deadline:
                print(f"{message} (rank {comm.rank})", file=sys.stderr, flush=True)
                time.sleep(0.2)  # the launcher drops output that it has not yet passed on
                COMM_WORLD.Abort(status)
            time.sleep(0.01)
        failures = COMM_WORLD.allgather((status, message))
        status = failures[0][0]
        messages = dict.fromkeys(text for _, text in failures)
        message = "\n".join(messages) if comm.rank == 0 else ""
    if message:
        print(message, file=sys.stderr, flush=True)
    return status
