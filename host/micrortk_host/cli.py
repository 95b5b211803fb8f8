"""The `micrortk` command. Only the chosen subcommand is imported, so that it starts quickly."""

import argparse
import contextlib
import gc
import importlib
import io
import os
import re
import signal
import sys
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any, NoReturn

from micrortk_host.errors import UserError, printable

# Name: (module under micrortk_host.commands, one line of help).
COMMANDS = {
    "solve": ("solve", "compute positions from RINEX files or receiver logs"),
    "validate": ("validate", "compare full precision, 32-bit floats and real MicroPython on a recording"),
    "report": ("report", "plot a solution, alone or against a reference, as one HTML page"),
    "convert": ("convert", "turn a receiver log or RINEX file into RINEX 3, events included"),
    "simulate": ("simulate", "make rover and base data with known truth, as files or on serial ports"),
    "hil": ("hil", "play a simulation or a recording into a board, and check its answers"),
    "demo": ("demo", "solve a simulated drive as a board would, and write a report"),
    "deploy": ("deploy", "put the rover on a MicroPython board"),
    "receiver": ("receiver", "find, name and set up a receiver, and say whether it gives raw phase"),
    "mounts": ("mounts", "list the streams of an NTRIP caster, nearest first"),
    "record": ("record", "record a receiver, and a base, to files"),
    "run": ("run", "run the rover live on this computer"),
}

_SIGNALLED = 128  # Shells report this plus the signal's number.
# Epochs are many short-lived objects without cycles. Python's 700 has it look for cycles in each.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 20000
_OUT_OF_MEMORY = "out of memory; close other programs, or work on a shorter part of the recording"


class _Terminated(KeyboardInterrupt):
    """Unwinds as Ctrl-C does, so that drafts and unpacked files are removed."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # Older argparse takes pasted coordinates such as "-3.9e6" and "-3959400.6," for options.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def parse_intermixed_args(self, args: Any = None, namespace: Any = None) -> Any:
        # An option with a varying number of words tells which of those that follow it are its own.
        for action in self._actions:
            args = getattr(action, "join_words", list)(args)
        return super().parse_intermixed_args(args, namespace)

    def error(self, message: str) -> NoReturn:
        for action in self._actions:
            if action.nargs == 3 and message.startswith(f"argument {action.option_strings[0]}:"):
                message += f"; give three numbers with spaces between them: {action.help}"
        raise UserError(f"{message}; see `{self.prog} --help`")


def main(argv: Sequence[str] | None = None) -> int:
    # Before numpy loads. On a busy machine, threads make the filter's small QR up to 100 times slower.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A file's name may not fit a Windows code page.
    try:
        with _unwinding_on_signals():
            status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except UserError as error:
        return _fail(str(error))
    except BrokenPipeError:
        # The reader has had enough, as in `| head`. Keep the flush at exit from failing again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except FileNotFoundError as error:
        return _fail(f"{error.filename}: no such file; check the name and the folder")
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except _Terminated as termination:
        return _SIGNALLED + int(termination.args[0])
    except KeyboardInterrupt:
        print("micrortk: interrupted", file=sys.stderr)
        return _SIGNALLED + signal.SIGINT
    except ImportError as error:
        if not re.search("failed to map segment|Cannot allocate memory", str(error)):
            raise
    except MemoryError:
        pass
    return _fail(_OUT_OF_MEMORY)  # Only here has the failed work let go of its memory.


@contextlib.contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    def terminate(number: int, frame: object) -> NoReturn:
        raise _Terminated(number)

    # A signal that is ignored, as under nohup, stays so.
    names = ("SIGTERM", "SIGHUP", "SIGBREAK")
    numbers = [one for one in signal.Signals if one.name in names and signal.getsignal(one) == signal.SIG_DFL]
    try:
        for number in numbers:
            signal.signal(number, terminate)
    except ValueError:  # Only the main thread may set handlers.
        numbers = []
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def command_parser(name: str) -> tuple[ModuleType, argparse.ArgumentParser]:
    """A command's module, and the parser of its arguments."""
    module_name, summary = COMMANDS[name]
    command = importlib.import_module(f"micrortk_host.commands.{module_name}")
    parser = _Parser(prog=f"micrortk {name}", description=summary[0].upper() + summary[1:] + ".")
    command.add_arguments(parser)
    return command, parser


def _dispatch(words: list[str]) -> int:
    if not words or words[0] not in COMMANDS:
        return _overview(words)
    command, parser = command_parser(words[0])
    status: int = command.run(parser.parse_intermixed_args(words[1:]))
    return status


def _overview(words: list[str]) -> int:
    listing = "\n".join(f"  {name:<11}{summary}" for name, (_, summary) in COMMANDS.items())
    parser = _Parser(
        prog="micrortk",
        usage="micrortk COMMAND [--help] ...",
        description=f"GNSS positioning in MicroPython, and its tools for a PC.\n\ncommands:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    if words and not words[0].startswith("-"):
        raise UserError(f"no command named {words[0]!r}; choose from {', '.join(COMMANDS)}")
    if parser.parse_args(words).version:
        from importlib.metadata import version

        print("micrortk", version("micrortk"))
    else:
        parser.print_help()
    return 0


def _fail(message: str) -> int:
    print(f"micrortk: {printable(message)}", file=sys.stderr)
    return 2
