"""BLQ ocean loading files, as the Onsala Space Observatory's service writes them."""

import re
from dataclasses import dataclass, field

from micrortk_host.formats.products import fields
from micrortk_host.formats.rinex.text import Lines

_WHERE = re.compile(r"lon/lat: *(-?\d{1,3}\.\d+) +(-?\d{1,2}\.\d+)")
_WAVES = 11


@dataclass
class LoadingBlock:
    name: str
    longitude_latitude_deg: tuple[float, float] | None = None
    # Amplitudes in metres up, west and south, then their lags in degrees.
    rows: list[list[float]] = field(default_factory=list)


def read_blq(lines: Lines) -> list[LoadingBlock]:
    blocks: list[LoadingBlock] = []
    block = None
    for line in lines:
        words = line.split()
        if line.lstrip().startswith("$$"):
            if block and (where := _WHERE.search(line)):
                block.longitude_latitude_deg = float(where[1]), float(where[2])
        elif words and not (len(words) > 1 and re.fullmatch(r"-?\d*\.\d+", words[0])):
            if block:
                lines.report_damage(lines.number, f"skipped the incomplete station {block.name}")
            block = LoadingBlock(words[0].upper())
        elif words and block:
            try:
                if len(words) != _WAVES:
                    raise ValueError("cut short")
                block.rows.append([fields.number(word, 1 if len(block.rows) < 3 else 360) for word in words])
            except ValueError:
                lines.report_damage(lines.number, f"skipped the damaged station {block.name}")
                block = None
            if block and len(block.rows) == 6:
                blocks.append(block)
                block = None
    if not blocks:
        raise lines.error("no complete station in this BLQ file; get a sound copy")
    return blocks
