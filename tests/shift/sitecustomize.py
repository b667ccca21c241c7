"""Gives every seed other random numbers while SNOWPAC_TESTS_SHIFT is set, as `--shift-seeds` does.

Equal seeds still give equal numbers. It acts where a seed becomes a generator: in NumPy's `default_rng` and
`SeedSequence`, which the solver uses, and in `random.Random`, which hypothesis uses. NumPy's legacy `RandomState` is
not reached, so give SciPy `random_state=np.random.default_rng(0)`, not `random_state=0`.

Subprocesses find this folder on their PYTHONPATH, and Python imports a module of this name when it starts.
"""

import functools
import os
import random
import sys
from importlib.machinery import PathFinder

VARIABLE = "SNOWPAC_TESTS_SHIFT"


def shift():
    return int(os.environ.get(VARIABLE, 0))


def shift_numpy(module):
    plain_sequence, plain_rng = module.SeedSequence, module.default_rng

    class SeedSequence(plain_sequence):
        def __new__(cls, entropy=None, *, spawn_key=(), **others):
            return plain_sequence(entropy, spawn_key=(shift(), *spawn_key) if shift() else spawn_key, **others)

    @functools.wraps(plain_rng)
    def default_rng(seed=None):
        is_stream = isinstance(seed, plain_sequence | module.BitGenerator | module.Generator | module.RandomState)
        return plain_rng(seed if is_stream else SeedSequence(seed))

    module.SeedSequence, module.default_rng = SeedSequence, default_rng


class ShiftNumpyOnImport:
    """Spares the import to the many small programs that never use NumPy."""

    @staticmethod
    def find_spec(name, path, target=None):
        if name != "numpy.random":
            return None
        spec = PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module
        spec.loader.exec_module = lambda module: (execute(module), shift_numpy(module))
        return spec


def install():
    plain_seed = random.Random.seed
    if plain_seed.__module__ != "random":  # It is installed, perhaps under this module's other name.
        return
    random.Random.seed = lambda self, a=None, version=2: plain_seed(
        self, a + (shift() << 64) if isinstance(a, int) else a, version
    )
    if "numpy.random" in sys.modules:
        shift_numpy(sys.modules["numpy.random"])
    else:
        sys.meta_path.insert(0, ShiftNumpyOnImport)


if __name__ == "sitecustomize":
    install()
