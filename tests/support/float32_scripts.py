"""Scripts whose floats can be compared between a real MicroPython and the rounded copy."""

import contextlib
import io

from micrortk_host import float32

# Prints floats as their bits, so that two interpreters can be compared to the last one.
SHOW = """
import struct
def show(function, *arguments):
    try:
        value = function(*arguments)
    except (ValueError, ZeroDivisionError, OverflowError) as error:
        value = type(error).__name__
    if isinstance(value, float):
        value = "nan" if value != value else "f%016x" % struct.unpack("<Q", struct.pack("<d", value))[0]
    print(value)
"""


def printed_by_rounded_copy(source):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        float32.run(source)
    return output.getvalue().split()
