"""Builds the loop that the settings describe, on a board or a PC. Needed only at the start."""

from micrortk.protocols.stream import RTCM
from micrortk.rover.loop import Output, Rover
from micrortk.solve.engine import Engine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from micrortk.rover.interfaces import Reader, Writer
    from micrortk.rover.settings import Settings

_RAWX_BYTES = 24 + 32 * 88


def assemble(
    settings: "Settings",
    clock_ms: "Callable[[], int]",
    receiver: "Reader",
    base: "Reader | None",
    destinations: "Sequence[Writer]",
    collect: "Callable[[], object] | None" = None,
) -> Rover:
    """`receiver` and `base` are the streams as `managed_receiver` and `corrections` return them."""
    engine = Engine(settings.config, settings.date)
    engine.rover_decoder.reserve(_RAWX_BYTES)  # When more satellites rise, the heap has no such piece left.
    if settings.role == "base":
        from micrortk.rover.base_loop import Base

        return Base(engine, receiver, clock_ms, destinations, settings.survey_s, collect)

    if base and engine.solver.rtk:
        engine.base_decoder.load(RTCM)  # Later the heap may be in pieces too small for it.
    outputs: list[Callable[[Any], object]] = []
    if settings.output == "nmea":
        from micrortk.protocols.nmea import sentences

        outputs.append(Output(sentences, *destinations))
    else:
        from micrortk.protocols.mavlink.solution import Encoder

        outputs.append(Output(Encoder(settings.mavlink_system).frames, *destinations))
    if hasattr(base, "report_position"):
        outputs.append(base.report_position)  # type: ignore[union-attr]
    return Rover(engine, receiver, clock_ms, outputs, base, collect)


def managed_receiver(settings: "Settings", clock_ms: "Callable[[], int]", port: "Any") -> "Any":
    if settings.receiver != "ublox":
        return port
    from micrortk.rover.receivers.ublox import UbloxReceiver

    return UbloxReceiver(port, clock_ms, settings.receiver_baud, settings.rate_hz, settings.receiver_port)


def corrections(
    settings: "Settings", clock_ms: "Callable[[], int]", port: "Any", wifi: "Any" = None
) -> "Any":
    """The stream of base data: `port`, what MAVLink carries on it, a caster's, or None."""
    if settings.role == "base" or settings.base_input == "none":
        return None
    if settings.base_input == "mavlink":
        from micrortk.protocols.mavlink.corrections import RtcmUnwrapper
        from micrortk.rover.streams import MavlinkCorrections

        return MavlinkCorrections(port, RtcmUnwrapper())
    if settings.base_input == "ntrip":
        from micrortk.protocols.ntrip.client import NtripClient
        from micrortk.rover.network import Caster

        try:
            return Caster(NtripClient(settings.ntrip_url, clock_ms), wifi)
        except ValueError as error:
            raise ValueError("ntrip_url: %s" % error)
    return port
