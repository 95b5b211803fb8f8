"""Tells a file that holds something recorded or downloaded from a result, which can be made again."""

import re
from pathlib import Path

from micrortk_host.formats import products, sbas_log
from micrortk_host.formats.marks import dji

_SAMPLE_BYTES = 1 << 18  # From each end: a log may open with a terminal's text.
_PICTURE = b"\x89PNG\r\n"  # The only binary file among the results.
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x19]")
_NMEA = re.compile(rb"(?m)^\$[A-Z]{4,}\d*,.*")
_OWN_NMEA = re.compile(rb"\$GN(?:(?:GGA|RMC|GST),\d{6}\.\d{3}|GSA|HDT|VTG),")
_TEXTS = {
    "a RINEX file": rb"(?i)\A\W*\d.{0,70}RINEX VERS",
    # The ASCII logs of NovAtel and Unicore, and Android's GnssLogger.
    "a receiver's log": rb"(?m)^#[A-Z0-9]{4,}A,.*;|^Raw,\d",
}


def describe(path: str | Path) -> str | None:
    """What the file holds, in a few words, or None if it may be a result."""
    with open(path, "rb") as stream:
        head = stream.read(_SAMPLE_BYTES)
        stream.seek(max(len(head), stream.seek(0, 2) - _SAMPLE_BYTES))
        tail = stream.read()
    if head.startswith(_PICTURE):
        return None
    if _CONTROL_BYTE.search(head + tail):
        return "a receiver's log or other binary data"
    if head.lstrip().lower().startswith((b"<!doctype html", b"<html", b"<?xml")):
        return None
    for kind, mark in _TEXTS.items():
        if re.search(mark, head):
            return kind
    if product := products.recognise(head):
        return f"a product ({product})"
    if sbas_log.recognise(head):
        return "a log of SBAS messages"
    if dji.recognise(head):
        return "a drone's camera marks"
    # The last line of the sample may be cut.
    sentences = _NMEA.findall(head[: head.rfind(b"\n")])
    is_own = all(map(_OWN_NMEA.match, sentences)) and b"$GNGST," in head
    return "a receiver's NMEA log" if sentences and not is_own else None
