"""The files of precise products, and how to tell them apart."""

import re

_MARKS = {
    "SP3": rb"\A#[a-d ][PV ] ?\d{4} [ \d]\d [ \d]\d ",
    "clock": rb"\A\d\.\d+ +C.{0,70}RINEX VERSION",
    "ANTEX": rb"\A.{0,70}ANTEX VERSION",
    "IONEX": rb"\A.{0,70}IONEX VERSION",
    "Bias-SINEX": rb"\A%=BIA",
    "ERP": rb"(?is)\Aversion +[12]\b.*\bMJD\b",
    "DCB": rb"DIFFERENTIAL \(\w\w-\w\w\) CODE BIASES",
    "NGS": rb"(?m)\A<ant_info|^ANTENNA ID +DESCRIPTION",
    "BLQ": rb"(?im)^\$\$.*(ocean loading|COLUMN ORDER|lon/lat)",
}


def recognise(head: bytes) -> str | None:
    """The kind of product whose unpacked file starts with these bytes."""
    text = head.replace(b"\r", b"\n").lstrip()
    return next((kind for kind, mark in _MARKS.items() if re.search(mark, text)), None)
