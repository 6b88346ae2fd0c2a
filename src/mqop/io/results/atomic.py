"""Replace a file, or a set of files, so that a failure leaves the old ones whole."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mqop._base.errors import InputError


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if the block succeeds."""
    target = Path(path).resolve()
    temporary = target.with_name(f".{uuid.uuid4().hex[:12]}.partial{target.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def move_together(moves: Iterable[tuple[Path, Path | None]], scratch: Path, advice: str) -> None:
    """Move each file to its target in turn, or remove it if that is None. Do all of that or none.

    Windows lets no file move or go while a program such as Excel has it open. So nothing is
    deleted, but only set aside within `scratch`, until every move has succeeded.
    """
    aside, done = scratch / f"replaced-{uuid.uuid4().hex[:12]}", []
    try:
        for number, (file, target) in enumerate(moves):
            spare = aside / f"{number}-{file.name}"
            steps = [(target, spare)] if target and os.path.lexists(target) else []
            for source, place in [*steps, (file, target or spare)]:
                if source.is_dir():
                    raise IsADirectoryError("it is a folder")
                place.parent.mkdir(exist_ok=True)
                source.replace(place)
                done.append((source, place))
    except OSError as error:
        for home, place in reversed(done):
            place.replace(home)
        with suppress(OSError):
            aside.rmdir()
        raise InputError(f"Cannot replace {source}: {error.strerror or error}. {advice}") from error
    shutil.rmtree(aside, ignore_errors=True)
