"""The report's figures, its page in a real browser, and the command."""

import html.parser
import subprocess

import numpy as np
import pyproj
import pytest
from matplotlib.image import imread

from micrortk.gnss.diagnostics import SatelliteReport
from micrortk.gnss.solution import FIXED, FLOAT, NONE, Solution
from micrortk_host import cli
from micrortk_host.formats.solutions.track import Point, Track
from micrortk_host.report import write_report
from micrortk_host.report.comparison import Comparison, statistics
from solution_files import START_NS, solutions, written

ORIGIN_M = (-3962108.673, 3381309.574, 3668678.638)
FROM_LOCAL = pyproj.Transformer.from_pipeline(
    "+proj=pipeline +step +inv +proj=topocentric +ellps=WGS84 +X_0={} +Y_0={} +Z_0={}".format(*ORIGIN_M)
)
MARKUP = "<script>console.error('ran')</script><img src=x> & $\\frac$"


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.links = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts += [data.strip()] if data.strip() else []

    def after(self, text, count=1):
        start = self.texts.index(text) + 1
        return self.texts[start : start + count]


def track_of(local_m, qualities, delay_ns=0):
    positions_m = zip(*FROM_LOCAL.transform(*np.transpose(local_m)), strict=True)
    return Track.from_points(
        Point(START_NS + delay_ns + index * 10**9, quality, position_m, 20, 1.5, 0.8, (0.1, 0.2, 0.3))
        for index, (quality, position_m) in enumerate(zip(qualities, positions_m, strict=True))
    )


def test_the_figures_of_a_known_track():
    local_m = [(0.01 * index, -0.3, 0.4) for index in range(101)]
    comparison = Comparison(track_of(local_m, [NONE] + [FLOAT] * 4 + [FIXED] * 96), ORIGIN_M)
    assert (comparison.fix_rate(), comparison.time_to_first_fix_s()) == (96 / 101, 5.0)
    east, north, up, _, whole = statistics(comparison.offset_m)
    assert east[1:] == pytest.approx((0.505, 0.28866, 0.58168, 0.9505, 1.0), abs=1e-5)
    assert (north.mean, north.maximum, up.mean, whole.maximum) == pytest.approx((-0.3, 0.3, 0.4, 1.118034))


def test_epochs_pair_across_a_few_milliseconds_but_not_further():
    local_m = np.arange(15).reshape(5, 3) * 100.0
    track = track_of(local_m, [FIXED] * 5)
    comparison = Comparison(
        track, track_of(local_m[:4] - (0, 0, 0.5), [FIXED, NONE, FIXED, FIXED], 4_000_000)
    )
    assert list(comparison.compared) == [True, False, True, True, False]
    assert comparison.offset_m[comparison.compared] == pytest.approx(np.tile((0, 0, 0.5), (3, 1)), abs=1e-3)
    assert not Comparison(track, track_of(local_m, [FIXED] * 5, 100_000_000)).compared.any()


def test_the_median_of_a_level_drive_is_on_the_ground():
    local_m = [(0, 0, 0), (100, 0, 0), (0, 100, 0), (-70, -90, 0), (40, -60, 0)]
    assert np.abs(Comparison(track_of(local_m, [FIXED] * 5), None).offset_m[:, 2]).max() < 0.005


def test_the_page_is_self_contained_and_keeps_text_as_text(tmp_path, program):
    run = list(solutions())
    for solution in run:
        solution.sky = [
            SatelliteReport(5, 40.0, 50.0, 0.5, None),
            SatelliteReport(130, 200.0, 15.0, -1.0, 0.004),
        ]
    path = tmp_path / "report.html"
    write_report(path, run, list(solutions()), MARKUP, [MARKUP], picture=tmp_path / "picture.png")
    page = Page(path)
    assert page.texts.count(MARKUP) == 3 and not {"script", "img"} & set(page.tags)
    assert page.tags.count("svg") == 5 and {"G05", "E02", "phase residual (mm)"} <= set(page.texts)
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert page.after("fix rate") + page.after("time to first fix") == ["33.3%", "4.0 s"]
    assert imread(tmp_path / "picture.png").shape[:2] == (576, 1320)

    options = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
    options += ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND"]
    options += ["--enable-logging=stderr", f"--user-data-dir={tmp_path / 'profile'}"]
    browser = subprocess.run([program("chromium"), *options, path.as_uri()], capture_output=True, timeout=120)
    assert browser.stdout.count(b"<svg") == 5 and b"CONSOLE" not in browser.stderr


def test_a_day_at_one_hertz_makes_a_light_page(tmp_path):
    local_m = np.random.default_rng(1).normal(0, 0.01, (86400, 3))
    write_report(
        tmp_path / "day.html", track_of(local_m, [FIXED] * 86400), tuple(round(v * 1e6) for v in ORIGIN_M)
    )
    page = Page(tmp_path / "day.html")
    assert page.after("epochs") == ["86400"] and page.after("east", 2) == ["0.0000", "0.0100"]
    assert len(page.tags) < 3000 and (tmp_path / "day.html").stat().st_size < 2_000_000


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "run", [[], [Solution(START_NS)], list(solutions())[:1]], ids=["empty", "none", "one"]
)
def test_a_run_with_little_in_it(tmp_path, run):
    write_report(tmp_path / "report.html", run, run)
    page = Page(tmp_path / "report.html")
    assert page.after("epochs") + page.after("time to first fix") == [str(len(run)), "no fix"]


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.pos").write_bytes(written("pos"))
    (tmp_path / "later.pos").write_bytes(written("pos").replace(b"2024/01", b"2024/02"))
    (tmp_path / "gga").write_bytes(
        b"".join(line for line in written("nmea").splitlines(True) if b"GGA" in line)
    )
    (tmp_path / "notes").write_text("nothing of use")
    (tmp_path / "a.obs").write_text(f"{'3.04':>9}{'O':>12}{'':39}RINEX VERSION / TYPE\n")
    return tmp_path


def test_the_command_takes_the_date_from_the_other_file(files):
    assert cli.main(["report", "gga", "--reference", "a.pos"]) == 0
    page = Page(files / "gga.html")
    assert page.after("epochs with a reference") == ["5"] and float(page.after("3D", 5)[-1]) < 0.001


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("absent", "no such file"),
        ("notes", "no solution in it"),
        ("a.obs", "micrortk solve"),
        ("gga", "--date"),
        ("a.pos --reference later.pos", "no solved epoch in common"),
        ("a.pos --reference -33.5 -70.7 500", "not latitude and longitude"),
        ("a.pos --reference 1 2", "X Y Z"),
        ("a.pos -o a.pos", "also an input"),
    ],
)
def test_bad_input_gets_one_line(files, capsys, arguments, complaint):
    assert cli.main(["report", *arguments.split()]) == 2
    message = capsys.readouterr().err
    assert complaint in message and message.count("\n") == 1
    assert (files / "a.pos").read_bytes() == written("pos") and not list(files.glob("*.html"))
