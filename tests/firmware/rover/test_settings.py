import random
import re

import pytest

from checkout import ROOT
from micrortk.gnss.time import from_calendar
from micrortk.rover.settings import Settings
from micrortk.solve.config import Config

TEXT = """\
# Zürich, on the roof
format = 1
base_input = ntrip
ntrip_url = ntrip://me:pass#word@caster.example:2101/ROOF   # a comment
wifi_name = Café 📡
wifi_password = " 1 # 2 "
base_position = -3959400.631234 3385704.533 3667523.111
elevation_mask_deg = 12.5
smoothing = on
date = 2024-02-29
"""
EXPECTED = (
    "ntrip://me:pass#word@caster.example:2101/ROOF",
    "Café 📡",
    " 1 # 2 ",
    (-3959400631234, 3385704533000, 3667523111000),
    12.5,
    True,
    from_calendar(2024, 2, 29, 12),
)
VALUES = (
    "(s.ntrip_url, s.wifi_name, s.wifi_password, s.config.base_position_um, s.config.elevation_mask_deg,"
    " s.config.smoothing, s.date)"
)
SAVED = {
    "plain": TEXT.encode(),
    "notepad": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + TEXT).encode("utf-16-be"),
    "utf-16 unmarked": TEXT.encode("utf-16-le"),
    "carriage returns": TEXT.replace("\n", "\r").encode(),
    "code page in a comment": TEXT.encode().replace("ü".encode(), b"\xfc"),
    "curly quotes": TEXT.replace('" 1 # 2 "', "\u201c 1 # 2 \u201d").encode(),
    "curly quotes of German": TEXT.replace('" 1 # 2 "', "\u201e 1 # 2 \u201c # Zitat").encode(),
    "curly single quotes": TEXT.replace('" 1 # 2 "', "\u2018 1 # 2 \u2019").encode(),
    "typed loosely": (
        "[rover]\n\n" + TEXT.replace(" = ", "\t=").replace("smoothing\t=on", " Smoothing=ON")
    ).encode(),
}


def keys():
    names = [
        name
        for kind in (Settings, Config)
        for name, default in vars(kind).items()
        if name[0] != "_" and not callable(default)
    ]
    return [name.removesuffix("_um") for name in names]


@pytest.mark.parametrize("form", SAVED)
def test_however_it_was_saved(form):
    assert eval(VALUES, {"s": Settings(SAVED[form])}) == EXPECTED


def test_nothing_narrows_on_micropython(micropython):
    source = f"""from micrortk.rover.settings import Settings
print([{VALUES} == {EXPECTED!r} for s in map(Settings, {list(SAVED.values())!r})])"""
    assert micropython.run(source).strip() == repr([True] * len(SAVED))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n\nbaud = 9600", "line 3: baud is not a setting"),
        ("__init__ = 1", "__init__ is not a setting"),
        ("rate_hz = 5\nrate_hz = 2", "line 2: rate_hz is already set on line 1"),
        ("rate_hz = fast", "rate_hz must be a whole number from 1 to 25"),
        ("rate_hz = 10\nreceiver_baud = 115200", "receiver_baud must be 145400 or more"),
        ("output_baud = 9600", "output_baud must be 27500 or more"),
        ("output = rtcm", "output must be one of: nmea, ubx, mavlink"),
        ("mode = rtk", "mode must be one of"),
        ("systems = GPS", "systems must be letters"),
        ("mode = fixed", "needs rover_position"),
        ("elevation_mask_deg = 12,5", "elevation_mask_deg must be written in digits"),
        ("max_age_s = -1", "max_age_s must be more than zero"),
        ("base_position = 47.1 8.5 400", "base_position must be ECEF"),
        ("base_position = 4283612,1 640123,2 4668123,3", "base_position must be three numbers"),
        ("base_geodetic = 147.1 8.5 400", "base_geodetic must be latitude"),
        ("base_geodetic = 1 2 3\nbase_position = 6378137 0 0", "already set on line 1"),
        ("date = 2023-02-29", "date must be a day"),
        ("cpu_mhz = 300", "cpu_mhz must be a whole number from 48 to 240"),
        ("nmea_sentences = GGA GSV", "nmea_sentences must be some of"),
        ("receiver = um980\nrate_hz = 4", "rate_hz must be 1, 2, 5, 10 or 20"),
        ("ntrip_certificate = root.pem", "ntrip_certificate has no effect"),
        ("capacities = 2", "capacities is not a setting"),
        ("watchdog = 2", "watchdog must be on or off"),
        ("receiver_pins = 4", "receiver_pins must be two GPIO numbers"),
        ("base_input = ntrip", "needs ntrip_url"),
        ("ntrip_url = ntrip://a/b", "ntrip_url has no effect"),
        ("wifi_name = Caf\xe9", "wifi_name has a letter in an unknown encoding"),
        ('wifi_password = "secret', "wifi_password must end with its closing quote"),
        ("wifi_password secret", "line 1: expected key = value"),
        ("format = 2\nnew_key = 1", "format 2 needs a newer micrortk"),
        ("#" * 20000, "at most 16384 bytes"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_names_its_key_and_no_password(text, message):
    with pytest.raises(ValueError, match=message) as error:
        Settings(text.encode("latin-1"))
    assert "secret" not in str(error.value)


def test_every_choice_of_the_engine_is_reached():
    values = {
        "mode": ("moving-base", "moving-base"),
        "profile": ("Large", "large"),
        "systems": ("ge", "GE"),
        "bands": ("1", 1),
        "resolution": ("off", "off"),
        "corrections": ("sbas", "sbas"),
        "rover_position": ("6378137, 0, 0", (6378137000000, 0, 0)),
        "base_position": ("0 0 6356752.3142455", (0, 0, 6356752314246)),
    }
    for name, default in vars(Config).items():
        key = name.removesuffix("_um")
        if name[0] == "_" or callable(default):
            continue
        if isinstance(default, bool):
            text, expected = str(not default), not default
        else:
            text, expected = values.get(key) or (
                ("off", "off") if isinstance(default, str) else ("2.25", 2.25)
            )
        assert getattr(Settings(f"{key} = {text}".encode()).config, name) == expected


def test_an_apostrophe_does_not_close_a_curly_quote():
    for text in "\u2018Anna\u2019s phone\u2019", "\u201cAnna\u2019s phone\u201d", "Anna\u2019s phone":
        assert Settings(f"wifi_name = {text}".encode()).wifi_name == "Anna\u2019s phone"


def test_fewer_sentences_fit_a_slower_wire():
    assert Settings(b"output_baud = 9600\nnmea_sentences = gga, vtg").nmea_sentences == "GGA VTG"


def test_geodetic_position():
    assert Settings(b"base_geodetic = 0, 90, 10.5").config.base_position_um == (0, 6378147500000, 0)


def test_flags_go_before_the_file_and_the_file_before_the_board():
    board = {"profile": "pico", "led_pin": 25, "rate_hz": 2}
    settings = Settings(b"led_pin = 3\nrate_hz = 4\nbase_input = none", board, {"rate_hz": "1"})
    assert (settings.config.profile, settings.led_pin, settings.rate_hz) == ("pico", 3, 1)
    assert settings.config.mode == "single"


def test_the_template_shows_the_defaults():
    template = (ROOT / "firmware/settings.ini").read_text()
    shown = Settings(re.sub(r"^# (?!ntrip_url)(\w+ =)", r"\1", template, flags=re.M).encode())
    assert len(vars(shown)) > 6
    for changed in shown, shown.config:
        assert all(
            getattr(type(changed), name) == value for name, value in vars(changed).items() if name != "config"
        )


def test_the_manual_lists_every_key():
    manual = (ROOT / "docs/settings.md").read_text()
    assert [key for key in keys() if f"`{key}`" not in manual] == []


def test_any_content_gives_settings_or_a_one_line_value_error():
    chance = random.Random(1)
    words = [
        "",
        "-",
        ".",
        "-.",
        "1e999",
        "nan",
        "٣",
        "²",
        "9" * 5000,
        "0 0 0",
        "1-1-1",
        '"',
        "''",
        ",",
        "\0",
        "-1",
    ]
    samples = [f"{key} = {word}".encode() for key in keys() for word in words]
    samples += [chance.randbytes(chance.randrange(80)) for _ in range(500)]
    for _ in range(1500):
        content = bytearray(chance.choice(list(SAVED.values())))
        for _ in range(chance.randrange(1, 4)):
            at = chance.randrange(len(content))
            content[at : at + chance.randrange(3)] = chance.randbytes(chance.randrange(3))
        samples.append(bytes(content))
    messages = []
    for content in samples:
        try:
            Settings(content)
        except ValueError as error:
            assert type(error) is ValueError
            messages.append(str(error))
    assert 1000 < len(messages) < len(samples)
    assert all(message.isprintable() for message in messages)
