import html
import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy import stats

from xprop.report import survey
from xprop.report.spectrum import COLUMNS

MARKUP = "<img src=x onerror=alert(1)></td></script>\"'&"


def axis(low, high, bearing, p_value=1e-9, share=0.5, doubt=""):
    given = {"frequency_low": low, "frequency_high": high, "bearing": bearing, "p_value": p_value}
    return dict.fromkeys(COLUMNS, 0.0) | given | {"variance_share": share, "doubt": doubt}


def file(name, *axes, **more):
    entry = {
        **{"mooring": "", "latitude": 50.0, "longitude": 0.0, "north": "true north", "tide": None},
        **{"frequency_units": "cpd", "speed_units": "m s-1", "cycles_per_day": 1.0, "alpha": 0.05},
        **{"start": "2020-01-01", "finding": "A finding.", "doubts": [], "axes": list(axes)},
    }
    return survey.Surveyed(name, f"{name}.html", [entry | {"improper": True} | more], "")


def page(*archive):
    survey.add_q_values(archive)
    return survey.index_page(archive)


def motions(*axes, **more):
    cells = re.findall(r"<td.*?>(.*?)</td>", page(file("a", *axes, **more)), re.DOTALL)
    return [cell.strip() for cell in cells[4:7]]


def test_q_values_count_the_moorings_that_have_no_axis():
    p_values = [0.001, 0.04, 0.0002]
    first, second, third = (axis(1, 2, 0, p) for p in p_values)
    archive = [file("a", first, second), file("b", third), *(file(x) for x in "cdefg")]
    survey.add_q_values(archive)
    expected = stats.false_discovery_control(p_values + [1] * 5)[:3]
    np.testing.assert_allclose(survey.axes_table(archive).q_value, expected)


def test_the_q_values_hold_their_level_and_find_true_axes():
    rng, runs, false, found = np.random.default_rng(0), 1000, 0, []
    for _ in range(runs):
        archive = [file("", axis(1, 2, 0, p)) if p < 0.05 else file("") for p in rng.random(40)]
        survey.add_q_values(archive)
        false += any(x["q_value"] < 0.05 for one in archive for x in one.entries[0]["axes"])
        survey.add_q_values([*archive, file("", true := axis(1, 2, 0, 1e-3))])
        found.append(true["q_value"] < 0.05)
    assert abs(false / runs - 0.05) < 3 * np.sqrt(0.05 * 0.95 / runs)
    assert all(found)


def test_each_kind_of_motion_gets_its_main_axis():
    assert motions(axis(0.01, 12, 179.8)) == ["000°"] * 3
    assert motions(axis(0.01, 0.7, 10), axis(2, 5, 20)) == ["010°", "", "020°"]
    assert motions(axis(0.01, 0.1, 10, share=0.1), axis(0.2, 0.4, 20, share=0.3))[0] == "020°"
    assert motions(axis(3, 4, 10, share=0.9, doubt="noise"), axis(5, 9, 20))[2] == "020°"
    assert motions(axis(1.8, 2.1, 10, doubt="clock"))[1] == "010° clock?"
    assert motions(axis(1.8, 2.1, 10), tide=["M2", 151.2])[1] == "151° M2"
    assert motions(axis(1.8, 2.1, 10), tide=["K1", np.nan])[1] == "010°"
    assert motions(axis(0.2, 0.4, 10), cycles_per_day=24.0) == ["", "", "010°"]
    assert motions(axis(0.2, 0.4, 10), cycles_per_day=np.nan) == ["", "", ""]


def test_an_axis_that_many_moorings_would_give_by_chance_is_not_drawn():
    lucky = file("a", axis(0.1, 0.2, 77, p_value=0.01))
    assert "077°" in page(lucky)
    assert motions(axis(0.1, 0.2, 77), improper=False)[0] == ""
    assert motions(axis(0.1, 0.2, 77) | {"bearing_error": 90})[0] == ""
    assert "077°" not in page(lucky, *(file(x) for x in "bcdefg"))


def test_a_page_with_nothing_to_draw_says_so():
    assert "no map" in page(file("a", latitude=np.nan))
    failed = page(survey.Surveyed("a.nc", "", [], "It is empty."))
    assert "It is empty." in failed
    assert "<script" not in failed


@pytest.fixture
def browse(tmp_path):
    """What a JavaScript expression gives once the page has loaded."""
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium")

    def evaluate(text, expression):
        probe = f"<script>document.title = JSON.stringify({expression})</script>"
        (path := tmp_path / "index.html").write_text(text + probe, encoding="utf-8")
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-background-networking"]
        command = [browser, "--headless", "--no-sandbox", f"--user-data-dir={tmp_path}", *offline]
        done = subprocess.run([*command, "--dump-dom", path.as_uri()], capture_output=True)
        return json.loads(html.unescape(re.search("<title>(.*?)</title>", done.stdout.decode())[1]))

    return evaluate


def test_the_map_keeps_bearings_and_neighbours_across_the_date_line(browse):
    places = [(70, 179), (70, -179), (70.5, 179)]
    archive = [
        file(str(i), axis(0.1, 0.2, 30 + 50 * i), latitude=north, longitude=east)
        for i, (north, east) in enumerate(places)
    ]
    found = "[document.querySelector('#slow .axis').getAttribute('d'), maps[0].textContent]"
    path, labels = browse(page(*archive, file("nowhere", latitude=np.nan)), found)
    ends = np.array(re.findall(r"[-\d.e]+", path), float).reshape(3, 2, 2) @ [1, -1j]
    np.testing.assert_allclose(90 - np.angle(ends[:, 1] - ends[:, 0], deg=True), [30, 80, 130])
    origin, east, north = ends.mean(1)
    np.testing.assert_allclose((north - origin) / (east - origin), 0.25j / np.cos(1.226), rtol=0.01)
    assert (east - origin).real > 0
    assert "179°W" in labels


def test_the_table_sorts_searches_and_follows_the_map_and_names_stay_text(browse):
    archive = [
        file("m10", axis(0.1, 0.2, 5, 1e-20), latitude=-3.0),
        file("m9", axis(0.1, 0.2, 100, 1e-3), latitude=-20.0),
        file(MARKUP.replace("/", ""), finding=MARKUP, doubts=[MARKUP], north=MARKUP),
        survey.Surveyed("failed", "", [], MARKUP),
    ]
    steps = """(() => {
        const names = () => [...table.tBodies[0].rows].filter(x => !x.hidden).map(
            x => x.cells[0].textContent.slice(0, 3)).join();
        const sort = column => { table.tHead.rows[0].cells[column].click(); return names(); };
        const seen = [sort(0), sort(1), sort(1), sort(4), sort(4), sort(7)];
        byId("search").value = "M1"; byId("search").oninput(); seen.push(names());
        byId("all").click();
        const frame = maps[0].getBoundingClientRect();
        const [x, y] = view.at(moorings.find(m => m.text.startsWith("m9")));
        for (const [type, by] of [["pointerdown", -9], ["pointerup", 9]]) maps[0].dispatchEvent(
            new PointerEvent(type, {clientX: frame.left + x + by, clientY: frame.top + y + by}));
        return [[...seen, names()], document.images.length, document.body.textContent];
    })()"""
    orders, images, text = browse(page(*archive), steps)
    assert orders == [
        *("<im,m9,m10", "m9,m10,<im", "<im,m10,m9", "m10,m9,<im", "m9,m10,<im", "m10,m9,<im"),
        *("m10", "m9"),
    ]
    assert images == 0
    assert text.count(MARKUP) == 4
