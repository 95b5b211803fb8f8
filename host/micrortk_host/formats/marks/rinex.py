"""External events in RINEX observations: the records with epoch flag 5.

The standard dates them by the receiver's clock. They are read as GPS time all the same: receivers that
follow it keep their clock within a millisecond, and converters of u-blox logs, whose clock strays ten
times as far, write GPS time.
"""

import mmap
import re
from collections import Counter

from micrortk_host.errors import Warn, ignore
from micrortk_host.formats.marks import Mark
from micrortk_host.formats.recognition import Input
from micrortk_host.formats.rinex import text
from micrortk_host.formats.rinex.observation import ObservationReader

# The flag and the count of header lines that follow. Searching for this alone is quick.
_FLAG = re.compile(rb" 5(?: {1,2}\d{1,2}(?: +[-+.\d]{1,20})?)? *(?=[\r\n]|\Z)")
_DATE = re.compile(rb"[\r\n]>? *((?:\d{1,4} +){5}\d{1,2}[.,]\d+) *\Z")
_LONGEST_DATE = 40


def read(content: bytes | mmap.mmap, file: Input, warn: Warn) -> list[Mark]:
    times_ns = []
    for flag in _FLAG.finditer(content):
        date = _DATE.search(content[max(0, flag.start() - _LONGEST_DATE) : flag.start()])
        if date:
            words = date[1].decode("ascii").replace(",", ".")
            try:
                times_ns.append(text.parse_time(words))
            except ValueError:
                warn(f"{file.name}: the camera mark of {words} is skipped, as there is no such time")
    if not times_ns:
        return []
    with file.open_text() as stream:
        header = ObservationReader(text.Lines(stream, file.name, ignore), "", {}, Counter()).header
    return [Mark(header.to_gps_time(time_ns)) for time_ns in times_ns]
