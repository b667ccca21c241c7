"""The command line. Each module in `commands` is one command."""

import argparse
import importlib
import io
import os
import pkgutil
import sys
from collections.abc import Sequence
from contextlib import nullcontext

import snowpac
from snowpac._checks import suggestion
from snowpac.cli import commands
from snowpac.cli.calls import warnings_shown
from snowpac.cli.exits import Exit, fail
from snowpac.runs.journal import JournalError

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # Some consoles have no ±.
    args = _parse(list(sys.argv[1:] if argv is None else argv))
    try:
        with warnings_shown() if "study" in args else nullcontext():
            code = args.handler(args)
        sys.stdout.flush()
        return int(code)
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    except BrokenPipeError:  # as in `snowpac show ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.OK
    except JournalError as error:
        return fail(error, Exit.JOURNAL_REFUSED)
    except (ValueError, ImportError, FileNotFoundError, IsADirectoryError) as error:
        if isinstance(error, ValueError) and hasattr(error, "result"):
            raise  # from inside a run, where no input is to blame
        return fail(error, Exit.BAD_INPUT)
    except OSError as error:
        return fail(error, Exit.SYSTEM)


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="snowpac", description=snowpac.__doc__)
    parser.add_argument("--version", action="version", version=f"snowpac {snowpac.__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").add_parser(subparsers)
    if not argv:
        parser.exit(Exit.BAD_INPUT, parser.format_help())
    if not argv[0].startswith("-") and argv[0] not in subparsers.choices:
        parser.error(f"There is no command {argv[0]!r}. {suggestion(argv[0], subparsers.choices)}")
    return parser.parse_args(argv)
