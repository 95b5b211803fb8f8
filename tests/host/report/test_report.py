"""The report's figures, its page in a real browser, and the command."""

import html.parser
import json

import numpy as np
import pyproj
import pytest
from matplotlib.image import imread
from playwright.sync_api import sync_playwright
from plotly.offline import get_plotlyjs

from micrortk.gnss.diagnostics import SatelliteReport
from micrortk.gnss.solution import FIXED, FLOAT, NONE, SINGLE, Solution
from micrortk_host import cli
from micrortk_host.formats.solutions.sky_log import SkyLog
from micrortk_host.formats.solutions.track import Point, Track
from micrortk_host.report import Mark, write_report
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
        self.tags, self.texts, self.links, self.charts = [], [], [], {}
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        if data.startswith('{"data":'):
            self.charts[self.texts[-1]] = json.loads(data)["data"]
        self.texts += [data.strip()] if data.strip() else []

    def values(self, caption, name):
        return [trace["y"] for trace in self.charts[caption] if trace.get("name") == name]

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


def diagnosed_run():
    run = list(solutions())
    for index, solution in enumerate(run):
        solution.covariance_m2, solution.age_s, solution.ratio = (1e-4, 1e-4, 1e-4, 0, 0, 0), 1.5, 4.0
        solution.sky = [
            SatelliteReport(5, 40.0, 50.0, 0.5, None, 44, slipped=index == 4),
            SatelliteReport(130, 200.0, 15.0, -1.0, 0.004, 30 + index),
        ]
    return run


@pytest.fixture(scope="module")
def full_report(tmp_path_factory):
    path, run = tmp_path_factory.mktemp("report") / "report.html", diagnosed_run()
    between_um = tuple((np.add(run[3].position_um, run[4].position_um) // 2).tolist())
    marks = [Mark(MARKUP, run[3].time_ns + 500_000_000, between_um), Mark("lost", run[2].time_ns, None)]
    facts = [("mode", "kinematic"), (MARKUP, MARKUP)]
    picture = path.with_suffix(".png")
    write_report(path, run, list(solutions()), MARKUP, [MARKUP], picture, provenance=facts, marks=marks)
    return path


def test_the_page_is_self_contained_and_keeps_text_as_text(full_report):
    page = Page(full_report)
    assert page.texts.count(MARKUP) == 5 and "img" not in page.tags
    assert page.tags.count("script") == len(page.charts) + 2
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert page.after("fix rate") + page.after("time to first fix") == ["33.3%", "4.0 s"]
    assert page.after("mode") + page.after("marks with a position") == ["kinematic", "1 of 2"]
    assert imread(full_report.with_suffix(".png")).shape[:2] == (576, 1320)


def test_the_charts_hold_the_run(full_report):
    page = Page(full_report)
    assert page.values("Above the ellipsoid", "fixed") == [[500, 500]]
    assert page.values("Stated standard deviation", "float") == [[0.0141], [0.01]]
    assert page.values("Ambiguity ratio, and age of the base's data", "float") == [[4], [1.5]]
    assert page.values("All epochs", "marks") == [[pytest.approx(-11.092, abs=1e-3)]]  # 1e-4 degrees south.
    strength = page.charts["Signal strength on the first band (dB-Hz)"][0]
    assert (strength["y"], strength["z"]) == (["G05", "E02"], [[44] * 6, [30, 31, 32, 33, 34, 35]])
    use, *_, slips = page.charts["Use and cycle slips"]
    assert use["z"] == [[100, 100, 0, 100, 100, 100], [0] * 6]
    assert (slips["x"], slips["y"]) == (["2024-01-01 00:00:19.000"], ["G05"])
    assert page.after("G05", 4) == ["6", "83.3%", "1", "44.0"]


@pytest.fixture(scope="module")
def browser(program):
    options = ["--disable-gpu", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=options)


def opened(browser, path, **device):
    """The tab with all charts drawn, and a list of what it logs and asks for."""
    tab, noise = browser.new_page(timezone_id="Asia/Tokyo", **device), []
    for event in ("console", "pageerror", "request"):
        tab.on(event, lambda what: noise.append(what))
    tab.goto(path.as_uri())
    tab.evaluate("Promise.all(charts.map(show))")
    return tab, noise


def test_hover_and_zoom_in_chromium(browser, full_report):
    tab, noise = opened(browser, full_report, viewport={"width": 1200, "height": 900})
    assert tab.locator(".chart .plot-container").count() == len(Page(full_report).charts)

    def hover(caption):
        point = tab.locator("figure", has_text=caption).first.locator(".scatterlayer .point").last
        point.hover(force=True)
        return tab.locator("figure", has_text=caption).first.locator(".hovertext").text_content(), point

    assert MARKUP in hover("All epochs")[0]
    text, point = hover("Above the ellipsoid")
    assert "2024-01-01 00:00:20.000" in text and "height (m): 500" in text

    ranges = "[...inView].filter(one => one.layout.yaxis2).map(one => String(one.layout.xaxis.range))"
    whole, box = tab.evaluate(ranges)[0], point.bounding_box()
    tab.mouse.move(box["x"] - 500, box["y"])
    tab.mouse.down()
    tab.mouse.move(box["x"] - 100, box["y"], steps=3)
    tab.mouse.up()
    tab.wait_for_function(f"() => chosenRange && {ranges}.every(range => range === String(chosenRange))")
    assert tab.evaluate(ranges)[0] != whole
    tab.locator("figure", has_text="Above the ellipsoid").locator("[data-title^=Reset]").click()
    tab.wait_for_function(f"() => {ranges}.every(range => range.startsWith('{whole[:21]}'))")
    assert [
        one
        for one in noise
        if not getattr(one, "url", "").startswith(("data:", "blob:", full_report.as_uri()))
    ] == []


def test_it_fits_a_phone(browser, full_report):
    tab, _ = opened(
        browser, full_report, viewport={"width": 360, "height": 740}, has_touch=True, is_mobile=True
    )
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
    assert tab.evaluate("charts.every(one => one.clientWidth > 320 && one.layout.dragmode === false)")


def test_a_day_makes_a_light_page_that_keeps_its_worst_epoch(tmp_path):
    local_m = np.random.default_rng(1).normal(0, 0.01, (86400, 3))
    local_m[54321, 2] = 0.75
    point_um = tuple(round(value * 1e6) for value in ORIGIN_M)
    write_report(tmp_path / "day.html", track_of(local_m, [FIXED] * 86400), point_um)
    page = Page(tmp_path / "day.html")
    assert page.after("epochs") == ["86400"] and page.after("east", 2) == ["0.0000", "0.0100"]
    assert page.after("fixes over 15 cm from it") == ["1 of 86400"]
    up = page.values("From the reference, fixed epochs", "fixed")[2]
    assert max(up) == 0.75 and len(up) <= 2400
    assert (tmp_path / "day.html").stat().st_size - len(get_plotlyjs()) < 2_000_000


def test_the_log_of_the_sky_stays_small_and_loses_no_slip_or_outlier():
    log = SkyLog()
    for index in range(4000):
        solution = Solution(START_NS + index * 10**8)
        solution.satellites = range(index % 2, 30)
        residual_m = -9.0 if index == 1235 else 1.0
        solution.sky = [
            SatelliteReport(one, 0, 45, residual_m, None, 40, index % 1000 == 7) for one in range(30)
        ]
        log.add(solution)
    rows = log.rows()
    first = rows[rows["satellite"] == 0]
    assert 10_000 < len(rows) <= 30_000 and np.isnan(rows["phase_residual_m"]).all()
    assert [first[name].sum() for name in ("epochs", "used", "slips")] == [4000, 2000, 4]
    assert first["code_residual_m"].min() == -9


@pytest.mark.parametrize(
    ("quality", "speed_mps", "noise_m", "with_velocity", "stands"),
    [
        (FIXED, 0, 0.01, True, True),
        (FIXED, 0, 0.5, True, True),
        (SINGLE, 0, 2, False, True),
        (FIXED, 0.3, 0.01, True, False),
        (FIXED, 0.3, 0.01, False, False),
        (SINGLE, 1, 2, True, False),
    ],
)
def test_only_a_standing_rover_gets_a_spread(tmp_path, quality, speed_mps, noise_m, with_velocity, stands):
    local_m = np.random.default_rng(1).normal(0, noise_m, (20, 3)) + np.outer(range(20), (speed_mps, 0, 0))
    track = track_of(local_m, [quality] * 20)
    track.velocity_mps[:] = (speed_mps, 0, 0) if with_velocity else np.nan
    write_report(tmp_path / "report.html", track, picture=tmp_path / "picture.png")
    page = Page(tmp_path / "report.html")
    assert ("RMS" in page.texts) == stands and "Above the ellipsoid" in page.charts


def test_fixes_are_judged_where_the_reference_is_fixed_too(tmp_path):
    reference = track_of([(0, 0, 0), (0, 0, 0), (0, 0, 0.9), (0, 0, 0)], [FIXED, FIXED, FLOAT, FIXED])
    board = track_of([(0, 0, 2), (0, 0, 0.04), (0, 0, 0), (0, 0, 0.3)], [FLOAT, FIXED, FIXED, FIXED])
    write_report(tmp_path / "report.html", board, reference)
    page = Page(tmp_path / "report.html")
    assert page.after("fixes over 15 cm from it") == ["1 of 2"]
    assert page.after("Position, fixed in both (m)", 21)[17:] == ["up", "0.1700", "0.1300", "0.2140"]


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


@pytest.mark.parametrize(("behind_s", "scale"), [(0, "GPS time"), (18, "UTC")])
def test_a_table_without_a_time_scale_gets_the_one_that_fits(files, capsys, behind_s, scale):
    def table(name, title, behind_s):
        rows = (f"2024-01-01 10:00:{at - behind_s:02},{-33.5 + at * 1e-4},-70.7,500" for at in range(18, 60))
        (files / name).write_text("\n".join([f"{title},lat,lon,height", *rows]))

    table("run.csv", "time_gps", 0)
    table("sheet.csv", "Time", behind_s)
    assert cli.main(["report", "run.csv", "--reference", "sheet.csv"]) == 0
    assert f"read as {scale}" in capsys.readouterr().err
    assert Page(files / "run.csv.html").after("fixes over 15 cm from it") == ["0 of 42"]


def test_the_command_shows_a_header_and_takes_a_point_in_degrees(files):
    assert cli.main(["report", "a.pos", "--reference", "-33.4995", "-70.7", "500"]) == 0
    page = Page(files / "a.pos.html")
    assert page.after("program")[0].startswith("micrortk")
    assert page.after("fixes over 15 cm from it") == ["1 of 2"]


def test_the_command_leaves_a_recording_alone(files):
    before = (files / "a.obs").read_bytes()
    assert (
        cli.main(["report", "a.pos", "-o", "a.obs"])
        == cli.main(["report", "a.pos", "--picture", "a.obs"])
        == 2
    )
    assert (files / "a.obs").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("absent", "no such file"),
        ("notes", "no solution in it"),
        ("a.obs", "micrortk solve"),
        ("gga", "--date"),
        ("a.pos --reference later.pos", "no solved epoch in common"),
        ("a.pos --reference -133.5 -70.7 500", "no latitude"),
        ("a.pos --reference 1 2", "X Y Z"),
        ("a.pos -o a.pos", "also an input"),
    ],
)
def test_bad_input_gets_one_line(files, capsys, arguments, complaint):
    assert cli.main(["report", *arguments.split()]) == 2
    message = capsys.readouterr().err
    assert complaint in message and message.count("\n") == 1
    assert (files / "a.pos").read_bytes() == written("pos") and not list(files.glob("*.html"))
