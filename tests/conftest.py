import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of public meshes and reference cases, beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "meshes").is_dir():
        pytest.skip("the reference meshes and cases are not beside the checkout")
    return folder


@pytest.fixture(scope="session")
def mpiexec():
    """The MPI launcher, preferably the one installed beside this Python."""
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if not (launcher and find_spec("mpi4py")):
        pytest.skip('needs the mpi extra: pip install ".[mpi]"')
    return launcher
