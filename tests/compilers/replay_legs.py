"""Run stored legs through one build of the drift kernel, and print a checksum of what each gives.

python replay_legs.py KERNEL.so LEGS [VARIANT]
"""

import hashlib
import importlib.util
import pickle
import sys
from pathlib import Path

import numpy as np


def load_kernel(path):
    spec = importlib.util.spec_from_file_location("ibm._drift", path)
    kernel = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(kernel)
    return kernel


def bits(value):
    """Processors differ in the sign that they give a NaN, and in nothing else."""
    if isinstance(value, dict):
        return b"".join(map(bits, value.values()))
    if not isinstance(value, np.ndarray):
        return b""
    if value.dtype.names:
        return bits({name: value[name] for name in value.dtype.names})
    return (np.where(np.isnan(value), np.nan, value) if value.dtype.kind == "f" else value).tobytes()


def main(path, folder, variant="baseline"):
    kernel = load_kernel(path)

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, made_from):
            name, arguments, options = made_from
            return getattr(kernel, name)(*arguments, **options)

    legs, moved = sorted(Path(folder).glob("*.pickle")), 0
    for leg in legs:
        with leg.open("rb") as file:
            arguments = Unpickler(file).load()
        arrays = next(given for given in arguments if isinstance(given, dict) and "particles" in given)
        before = bits(arrays["particles"])
        status = kernel.Task(
            max(kernel.LANES, key=kernel.LANES.get) if variant == "widest" else variant, *arguments
        ).work()[0]
        moved += bits(arrays["particles"]) != before
        # A leg that is cut short stops at a particle that depends on the width of the vectors.
        given = b"" if status else bits(arrays["particles"]) + bits(arrays["trace"])
        print(leg.stem, bool(status), hashlib.sha256(given).hexdigest()[:16])
    assert moved > len(legs) / 2, f"Particles moved in only {moved} of {len(legs)} legs"


if __name__ == "__main__":
    main(*sys.argv[1:])
