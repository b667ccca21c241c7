"""For tests of what holds on most seeds, but not on all."""

import contextlib
import functools
import sys

import pytest

from tests.shift import sitecustomize as seeds

_ENOUGH, _HOPELESS, _COST_OF_A_FAILURE = 2, -10, 2
_Cached = type(functools.cache(print))
_STRIDE = 2**20
"""Keeps the further draws apart from those of any `--shift-seeds`."""


@contextlib.contextmanager
def shifted(shift):
    """With the random numbers of `--shift-seeds=shift`."""
    if shift == seeds.shift():
        yield
        return
    seeds.install()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(seeds.VARIABLE, str(shift))
        _clear_caches()
        try:
            yield
        finally:
            _clear_caches()


def _clear_caches():
    """Some of them hold the numbers that a seed gave."""
    for name in [name for name in sys.modules if name.startswith("snowpac.")]:
        for member in vars(sys.modules[name]).values():
            if isinstance(member, _Cached):
                member.cache_clear()


def usually(test):
    """Repeats a test with all its seeds shifted, until it is plain whether it holds on more than two draws in three.

    This is Wald's sequential test, which mostly takes two draws. Its false alarms are fewer than one in 10,000 for a
    claim that holds on 90% of the seeds, and one in a million at 95%. A claim that holds on half of them passes less
    often than it would on one seed. Fixtures and a module's constants are not drawn anew.
    """

    @functools.wraps(test)
    def repeated(*arguments, **keywords):
        first, score, draws = seeds.shift(), 0, 0
        while score < _ENOUGH:
            with shifted(first + draws * _STRIDE):
                draws += 1
                try:
                    test(*arguments, **keywords)
                    score += 1
                except AssertionError as error:
                    score -= _COST_OF_A_FAILURE
                    if score <= _HOPELESS:
                        error.add_note(f"It failed on {(draws - score) // (1 + _COST_OF_A_FAILURE)} of {draws} draws.")
                        raise

    return repeated


@contextlib.contextmanager
def always():
    """Within a test that holds `usually`, the claims that no seed may break."""
    try:
        yield
    except AssertionError as error:
        raise pytest.fail.Exception(f"On the draw with --shift-seeds={seeds.shift()}: {error}") from error
