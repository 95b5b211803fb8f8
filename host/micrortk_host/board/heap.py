"""How much heap a rover needs for its settings, and whether a board has that much."""

from micrortk.rover.settings import Settings
from micrortk_host.errors import UserError

# Live bytes on a 32-bit board with five systems, as tools/benchmark_heap_needs.py prints them:
# for the default settings and the profile `pico`, and what each other choice adds to that.
LIVE_BYTES = {
    "default": 170700,
    "base_input = ntrip": 4000,
    "output = ubx": -1900,
    "output = mavlink": -2200,
    "profile = pico-w": -6800,
    "profile = esp32": -6000,
    "profile = large": 15500,
    "profile = large-ulab": 15500,
    "mode = single": -64400,
    "mode = dgps": -4000,
    "mode = moving-base": 6300,
    "mode = ppp-static": -19800,
    "mode = ppp-kinematic": -19800,
    "--unpacked": 72900,
}
# Garbage needs room too, and breaks the rest into pieces. Emulated Picos failed with less to spare than this.
_WORKING_ROOM = 0.2
# An ESP32's heap grows into the memory from which Wi-Fi and lwIP take their buffers.
_NETWORK_BYTES = 25_000

# Prints the bytes that are free, or in use by the interpreter alone, as in the table.
# An ESP32's `mem_free` counts only the largest of the pieces outside the heap.
_PROBE = """
import gc, sys
gc.collect()
free = gc.mem_free()
if sys.platform == "esp32":
    import esp32
    if {wifi}:
        import network
        network.WLAN(network.STA_IF).active(True)
    gc.collect()
    regions = esp32.idf_heap_info(esp32.HEAP_DATA)
    outside = sum(region[1] for region in regions) - {wifi} * {reserve}
    free = gc.mem_free() - max(region[2] for region in regions) + outside
print(free + gc.mem_alloc())
"""


def probe(settings: Settings) -> str:
    """A script for the board. On an ESP32 it turns the radio on if the rover will."""
    return _PROBE.format(wifi=settings.base_input == "ntrip", reserve=_NETWORK_BYTES)


def choices(settings: Settings, unpacked: bool = False) -> list[str]:
    """The rows of the table that apply."""
    values = {
        "base_input": settings.base_input,
        "output": settings.output,
        "profile": settings.config.profile,
        "mode": settings.config.mode,
    }
    rows = [f"{key} = {value}" for key, value in values.items()] + ["--unpacked"] * unpacked
    return [row for row in rows if row in LIVE_BYTES]


def needed_bytes(rows: list[str]) -> int:
    return round(sum(LIVE_BYTES[row] for row in ["default", *rows]) * (1 + _WORKING_ROOM))


def require(rows: list[str], free_bytes: int) -> None:
    if needed_bytes(rows) <= free_bytes:
        return
    remedies = [
        f"do without `{row}`"
        for row in rows
        if not row.startswith("profile")
        and needed_bytes([other for other in rows if other != row]) <= free_bytes
    ]
    without_profile = [row for row in rows if not row.startswith("profile")]
    if needed_bytes(without_profile) <= free_bytes:
        remedies.append("set `profile = pico`")
    elif needed_bytes([*without_profile, "profile = pico-w"]) <= free_bytes:
        remedies.append("set `profile = pico-w`")
    without_mode = [row for row in rows if not row.startswith("mode")]
    if needed_bytes([*without_mode, "mode = single"]) <= free_bytes:
        remedies.append("set `mode = single`")
    remedies.append("use a board with more memory")
    raise UserError(
        f"these settings need about {needed_bytes(rows) // 1000} KB of heap, and the board has "
        f"{free_bytes // 1000} KB; {', or '.join(remedies)}. Nothing was changed; --no-heap-check goes ahead"
    )
