"""Builds the loop that the settings describe, on a board or a PC. Needed only at the start."""

from micrortk.protocols.stream import RTCM, UBX
from micrortk.rover.loop import Output, Rover
from micrortk.rover.modules import forget
from micrortk.solve.engine import Engine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Sequence
    from typing import Any

    from micrortk.rover.settings import Settings
    from micrortk.rover.streams.interfaces import Reader, Writer

_SIGNALS = 96  # Five systems on two bands reach 90 over Asia.
_RAWX_BYTES = 24 + 32 * _SIGNALS
_LONGEST_MSM_BYTES = 1029  # Any RTCM frame.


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
    # When more satellites rise, the heap may have no such piece left.
    engine.rover_decoder.reserve(
        _RAWX_BYTES if settings.receiver in ("ublox", "other") else _LONGEST_MSM_BYTES
    )
    engine.rover_decoder.table.reserve(_SIGNALS)
    if settings.receiver != "other":
        engine.rover_decoder.load(UBX if settings.receiver == "ublox" else RTCM)  # Now, while no bytes come.
    if settings.role == "base":
        from micrortk.rover.base.loop import Base

        return Base(engine, receiver, clock_ms, destinations, settings.survey_s, collect)

    if base and settings.config.mode != "single":
        engine.base_decoder.table.reserve(_SIGNALS)
        engine.base_decoder.load(RTCM)  # Later the heap may be in pieces too small for it.
    outputs: list[Callable[[Any], object]] = [Output(_encoder(settings), *destinations)]
    if hasattr(base, "report_position"):
        outputs.append(base.report_position)  # type: ignore[union-attr]
    return Rover(engine, receiver, clock_ms, outputs, base, collect)


def _encoder(settings: "Settings") -> "Callable[[Any], Iterable[bytes]]":
    if settings.output == "ubx":
        from micrortk.protocols.ubx.solution import messages

        return messages
    if settings.output == "mavlink":
        from micrortk.protocols.mavlink.solution import Encoder

        return Encoder(settings.mavlink_system, settings.gps_id).frames
    from micrortk.protocols.nmea import chosen, sentences

    return chosen(settings.nmea_sentences) if settings.nmea_sentences else sentences


def managed_receiver(settings: "Settings", clock_ms: "Callable[[], int]", port: "Any") -> "Any":
    if settings.receiver == "other":
        return port
    from micrortk.rover.receivers.managed import ManagedReceiver

    return ManagedReceiver(port, clock_ms, settings, settings.receiver_baud)


def responder(settings: "Settings", clock_ms: "Callable[[], int]", port: "Any") -> "Any":
    """With UBX output, what to use in place of the output's port, to answer commands; else None."""
    if settings.role == "base" or settings.output != "ubx" or not port:
        return None
    from micrortk.protocols.ubx.responder import Responder

    return Responder(port, clock_ms, settings.rate_hz)


def corrections(
    settings: "Settings", clock_ms: "Callable[[], int]", port: "Any", wifi: "Any" = None
) -> "Any":
    """The stream of base data: `port`, what MAVLink carries on it, a caster's, or None."""
    if settings.role == "base" or settings.base_input == "none":
        return None
    if settings.base_input == "mavlink":
        from micrortk.protocols.mavlink.corrections import RtcmUnwrapper
        from micrortk.rover.streams.mavlink import MavlinkCorrections

        return MavlinkCorrections(port, RtcmUnwrapper())
    if settings.base_input == "ntrip":
        from micrortk.protocols.ntrip.client import NtripClient

        try:
            client = NtripClient(settings.ntrip_url, clock_ms, None, settings.ntrip_certificate, forget)
        except ValueError as error:
            raise ValueError("ntrip_url: %s" % error)
        if client.is_secure and wifi:
            from micrortk.rover.network.dated_caster import DatedCaster

            return DatedCaster(client, wifi)
        from micrortk.rover.network.caster import Caster

        return Caster(client, wifi)
    return port
