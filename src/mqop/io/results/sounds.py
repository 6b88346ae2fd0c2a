"""Write impulse responses as WAV files."""

import wave
from pathlib import Path
from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop.helmholtz.impulse import Synthesis, with_lead
from mqop.io.results.atomic import atomic_path

_BYTES, _PEAK = 3, 0.9  # of a sample; and the loudest sample of all, as a share of full scale


def write_sounds(folder: Path, band: Synthesis, pressures: Array) -> dict[str, Any]:
    """Write a file for each row, all to one scale, and describe them for the report."""
    (times, pressures), sample_rate = with_lead(band.times, pressures), int(band.sample_rate)
    full_scale = float(np.abs(pressures).max() / _PEAK) or 1.0
    names = [f"impulse_response-{number}.wav" for number in range(1, len(pressures) + 1)]
    for name, row in zip(names, pressures, strict=True):
        samples = np.rint(row / full_scale * 2 ** (8 * _BYTES - 1)).astype("<i4")
        with atomic_path(folder / name) as temporary, wave.open(str(temporary), "wb") as file:
            file.setparams((1, _BYTES, sample_rate, len(row), "NONE", ""))
            file.writeframes(samples.view(np.uint8).reshape(-1, 4)[:, :_BYTES].tobytes())
    return {
        "files": names,
        "sample_rate": sample_rate,
        "full_scale": full_scale,
        "delay": -times[0],
    }
