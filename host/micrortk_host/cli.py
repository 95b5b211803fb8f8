"""The `micrortk` command. Only the chosen subcommand is imported, so that it starts quickly."""

import argparse
import importlib
import io
import os
import re
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import Any, NoReturn

from micrortk_host.errors import UserError, printable

# Name: (module under micrortk_host.commands, one line of help).
COMMANDS = {
    "solve": ("solve", "compute positions from RINEX files or receiver logs"),
    "validate": ("validate", "compare full precision, 32-bit floats and real MicroPython on a recording"),
    "report": ("report", "plot a solution, alone or against a reference, as one HTML page"),
    "simulate": ("simulate", "make rover and base data with known truth, as files or on serial ports"),
    "hil": ("hil", "play a simulation or a recording into a board, and check its answers"),
    "demo": ("demo", "solve a simulated drive as a board would, and write a report"),
    "deploy": ("deploy", "put the rover on a MicroPython board"),
    "receiver": ("receiver", "find, name and set up a receiver, and say whether it gives raw phase"),
    "record": ("record", "record a receiver, and a base, to files"),
    "run": ("run", "run the rover live on this computer's serial ports"),
}

_INTERRUPTED = 130  # 128 + SIGINT, as shells report it.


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
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A file's name may not fit a Windows code page.
    try:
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
    except KeyboardInterrupt:
        print("micrortk: interrupted", file=sys.stderr)
        return _INTERRUPTED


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
