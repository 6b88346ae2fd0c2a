"""The memory budget, and what fits in it."""

import ctypes
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from mqop._base.checks import as_positive
from mqop._base.communicator import Communicator
from mqop._base.errors import InputError

_PREFIXES = "kmgt"
_SIZE = re.compile(r"\s*(\d+\.?\d*(?:e\d+)?|\.\d+)\s*(?:([kmgt])(i?))?b?\s*", re.IGNORECASE)
# Compiling the kernels on a first run, BLAS's buffers, the samples and the blocks of rows.
WORKSPACE = 160e6
_TRIMMED = 0.2  # of the limit: a process that holds more is first asked to shrink
_DEFAULT_SHARE = 0.5  # of the free memory, leaving room for the user's other programs
_NEGLIGIBLE = 1e7  # bytes for which asking what is free would take as long as the work
_ALONE = Communicator()


@dataclass(frozen=True)
class Budget:
    """The most that the whole process may hold, and what it held when the solve began."""

    limit: float
    held: float

    @property
    def spare(self) -> float:
        return self.limit - self.held - WORKSPACE

    def require(self, size: float, purpose: str, remedy: str) -> None:
        if size > self.spare:
            raise InputError(
                f"memory={show_size(self.limit)} is too little for {purpose}: the process holds "
                f"{show_size(self.held)} already and needs {show_size(size + WORKSPACE)} more. "
                f"{remedy}"
            )


def plan_budget(memory: str | float | None, sharers: int = 1) -> Budget:
    """Return the budget that was asked for, or a share of what `sharers` processes have free."""
    held = resident_memory()
    if memory is not None and held > _TRIMMED * parse_size(memory):
        held = trim()
    free = available_memory() / sharers
    if memory is None:
        return Budget(held + WORKSPACE + _DEFAULT_SHARE * free, held)
    return Budget(min(parse_size(memory), held + free), held)


def require_free(size: float, work: str, remedy: str, ranks: Communicator = _ALONE) -> None:
    """Refuse `work` that needs more bytes than are free. All `ranks` call this, and agree."""
    if size <= _NEGLIGIBLE:
        return
    if size > (free := ranks.least(min(available_memory() / ranks.neighbours, _address_space()))):
        raise InputError(
            f"{work} needs {show_size(size)} of memory, and {show_size(free)} is free. {remedy}"
        )


def _address_space() -> float:
    """Return the bytes that a limit such as ``ulimit -v`` leaves to this process."""
    process = psutil.Process()
    limit = process.rlimit(psutil.RLIMIT_AS)[0] if hasattr(psutil, "RLIMIT_AS") else -1
    return max(limit - process.memory_info().vms, 0) if limit > 0 else math.inf


def resident_memory() -> float:
    return psutil.Process().memory_info().rss


def trim() -> float:
    """Hand back what earlier solves have freed, which glibc would keep. Return what is held."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
    return resident_memory()


def parse_size(memory: str | float) -> float:
    """Return the bytes in a number, or in text such as "2GB" or "512 MiB"."""
    if not isinstance(memory, str):
        return as_positive(memory, "memory")
    if not (match := _SIZE.fullmatch(memory)):
        raise InputError(f'memory must be a size such as "2GB" or "500MB", not {memory!r:.60}.')
    number, prefix, binary = match.groups()
    power = _PREFIXES.index(prefix.lower()) + 1 if prefix else 0
    return as_positive(float(number) * (1024 if binary else 1000) ** power, "memory")


def show_size(size: float) -> str:
    power = sum(size >= 1000**n for n in range(1, 5))
    return f"{size / 1000**power:.3g}{' kMGT'[power].strip()}B"


def available_memory(root: Path = Path("/")) -> float:
    """Return the bytes that are free, within the limits of every enclosing container."""
    free = [float(psutil.virtual_memory().available)]
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            # Above memory.high a process is not killed, but is slowed almost to a halt.
            top, names = "", ["inactive_file", "memory.current", "memory.max", "memory.high"]
        elif "memory" in controllers.split(","):
            top = "memory"
            names = ["total_inactive_file", "memory.usage_in_bytes", "memory.limit_in_bytes"]
        else:
            continue
        for level in [Path(group.lstrip("/")), *Path(group.lstrip("/")).parents]:
            folder = root / "sys/fs/cgroup" / top / level
            used, *limits = (_read(folder / name).strip() for name in names[1:])
            # The file cache counts as used, but gives way when memory is needed.
            cache = re.search(rf"^{names[0]} (\d+)", _read(folder / "memory.stat"), re.MULTILINE)
            if used.isdigit():
                held = int(used) - (int(cache[1]) if cache else 0)
                free += [int(limit) - held for limit in limits if limit.isdigit()]
    return max(min(free), 0.0)


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
