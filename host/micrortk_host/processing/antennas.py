"""Antenna heights: from the marker on the ground up to the antenna reference point."""

from micrortk.gnss.geodesy import Place, moved
from micrortk_host.errors import UserError
from micrortk_host.processing.session import Session
from micrortk_host.processing.session.base_position import BasePosition


def raise_base(session: Session, height_m: float | None) -> BasePosition | None:
    """Sets the base's antenna `height_m` over its marker, and gives where it then is."""
    base = session.base_position
    if height_m is None:
        return base
    if base is None:
        raise UserError("--base-antenna-height needs a base at rest and its marker's position in --base-pos")
    if base.station and base.station.protocol == "rtcm":
        raise UserError(
            f"{base.source} gives the antenna's own position, so no height can be added to it; "
            "give the marker's position with --base-pos, or leave out --base-antenna-height"
        )
    stated_m = base.station.antenna_offset_m[2] if base.station else 0.0
    position_um = session.config_choices["base_position_um"] = _raised(base.position_um, height_m - stated_m)
    return base._replace(position_um=position_um)


def raise_rover(session: Session, height_m: float | None) -> None:
    """With a height, the rover's known position is its marker's."""
    if height_m and (marker_um := session.config_choices.get("rover_position_um")):
        session.config_choices["rover_position_um"] = _raised(marker_um, height_m)


def _raised(position_um: tuple[int, int, int], height_m: float) -> tuple[int, int, int]:
    return moved(position_um, Place(position_um).from_enu((0.0, 0.0, height_m)))
