"""Plays a drive into the rover's loop, under a clock that runs only as the engine is charged for its work."""

import io

from micrortk.rover.assembly import assemble, corrections
from micrortk.rover.settings import Settings
from micrortk.rover.streams.queue import Queue


def play(text, epochs):
    """Returns the loop that these settings describe, and what it wrote."""
    settings, receiver, port, output = Settings(text.encode()), Queue(), Queue(), io.BytesIO()
    rover = assemble(settings, int, receiver, corrections(settings, int, port), [output])
    for rover_bytes, base_bytes in epochs:
        for stream, data in (port, base_bytes), (receiver, rover_bytes):
            stream.write(data)
            while rover.step():
                pass
    return rover, output.getvalue()
