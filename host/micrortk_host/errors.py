"""How the tools tell the user that something is wrong."""

import sys
from collections.abc import Callable

Warn = Callable[[str], None]


class UserError(Exception):
    """Something the user can put right. The message names the file, the cause and the remedy."""


def printable(text: str) -> str:
    """Text from a file or a file's name, made safe for one line of a terminal or a comment."""
    return "".join(character if character.isprintable() else "?" for character in text)


def warn(message: str) -> None:
    # The carriage return starts over a line that a progress bar may occupy.
    start = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(f"{start}micrortk: warning: {printable(message)}", file=sys.stderr)


def ignore(message: str) -> None:
    """For a first look at a file, whose faults are reported when it is read in earnest."""
