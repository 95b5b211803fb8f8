"""A first position. From a point nearby it takes a step or two, and from the Earth's centre six."""

from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.solve.single.solver import SinglePoint

_SEARCH_GAP_MS = const(900)  # A board has no time to start from the centre at every epoch.
_NEAR_SURFACE_M = const(100000)


def locate_anew(single: "SinglePoint", hint_um: tuple[int, int, int] | None) -> bool:
    """As `SinglePoint.locate`. Without a hint, it tries where either receiver's codes last led."""
    lines, satellites = single.lines, single.lines.satellites
    near_um = hint_um or satellites.near_um
    if near_um and single.locate(near_um):
        return True
    if near_um and 0 <= lines.now_ms - lines.searched_ms < _SEARCH_GAP_MS:
        return False
    lines.searched_ms = lines.now_ms
    is_located = single.locate(None)
    if lines.slots and abs(lines.place.height_m) < _NEAR_SURFACE_M:
        satellites.near_um = lines.position_um
    return is_located
