"""Loads the set-up of one make of receiver, for no longer than it runs."""

from micrortk.rover.modules import forget

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any


def set_up(receiver: "Any") -> "Generator[None, bytes, None]":
    """Send it the bytes that arrive from this ManagedReceiver's port, or none, until it ends."""
    steps: Generator[None, bytes, None]
    if receiver.make == "ublox":
        from micrortk.rover.receivers.ublox import UbloxSetup

        steps = UbloxSetup(receiver).run()
    elif receiver.make == "lc29h":
        from micrortk.rover.receivers.quectel import QuectelSetup

        steps = QuectelSetup(receiver).run()
    else:
        from micrortk.rover.receivers.unicore import UnicoreSetup

        steps = UnicoreSetup(receiver).run()
    forget(  # From here on only the generator holds their code.
        "micrortk.rover.receivers.makes",
        "micrortk.rover.receivers.setup",
        "micrortk.rover.receivers.ublox",
        "micrortk.rover.receivers.quectel",
        "micrortk.rover.receivers.unicore",
    )
    next(steps)
    return steps
