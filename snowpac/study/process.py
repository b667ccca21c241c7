"""The released home of `run_program`, kept for scripts that import it from here."""

from snowpac.study.programs.process import run_program

__all__ = ["run_program"]
