"""IGS Earth rotation parameter files. Of their content, positioning needs the pole alone."""

from micrortk_host.formats.products import fields
from micrortk_host.formats.rinex.text import Lines


def read_erp(lines: Lines) -> dict[float, tuple[float, float]]:
    """The pole's x and y in arcseconds, by modified Julian date."""
    poles = {}
    unit_arcsec = 1e-6
    for line in lines:
        words = line.lower().split()
        if words[:2] == ["version", "1"]:
            unit_arcsec = 1e-5
        elif words and words[0][:5].isdigit() and words[0][5:6] == ".":
            try:
                x, y, _ = (fields.number(word, 1e9) * unit_arcsec for word in words[1:4])
                if max(abs(x), abs(y)) > 2:
                    raise ValueError("no pole")
                poles[fields.number(words[0], 1e5)] = x, y
            except ValueError:
                lines.report_damage(lines.number, "skipped a damaged ERP record")
    if not poles:
        raise lines.error("no pole coordinates in this ERP file; get a complete copy")
    return poles
