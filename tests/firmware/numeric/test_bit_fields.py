"""Runs of bit fields, in plain Python and in machine code, against slices of a string of bits."""

SCRIPT = """
from micrortk.protocols.rtcm.msm import _ones as ones, column  # Whichever this interpreter can run.
data = bytes((index * index * 37 + 201) % 256 for index in range(40)) + b"\\xff" * 8
text = "".join("{:08b}".format(byte) for byte in data)
checked = 0
for start in range(9):
    for width in range(1, 25):
        count = (len(text) - start) // width
        expected = [int(text[at : at + width], 2) for at in range(start, start + count * width, width)]
        assert column(data, start, width, count) == expected
        negative = [value - (value >> (width - 1) << width) for value in expected]
        assert column(data, start, -width, count) == negative
        assert ones(data, start, 8 * width) == [at for at in range(8 * width) if text[start + at] == "1"]
        checked += 1
assert column(data, len(text), 5, 0) == ones(data, len(text), 0) == []
for beyond in lambda: column(data, 1, 8, len(data)), lambda: ones(data, 1, len(text)):
    try:
        beyond()
    except IndexError:
        checked += 1
print(checked)
"""


def test_on_cpython(capsys):
    exec(SCRIPT, {})
    assert capsys.readouterr().out == "218\n"


def test_on_micropython(micropython):
    assert micropython.run(SCRIPT).strip() == "218"
