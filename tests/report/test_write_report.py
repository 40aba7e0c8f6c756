import html
import os
import re
import shutil
import subprocess
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import xarray as xr

import xprop
from xprop.kernels.canonical import band_search

MARKUP = "<script>document.title='run'</script><img src=x>{{ 7*7 }}$\\bad{$"


@pytest.fixture(scope="module")
def assessment():
    ds = xprop.simulate.mooring(1500, 2).assign_coords(depth=[MARKUP, "deep"])
    return ds.propriety.assess()


@pytest.fixture(scope="module")
def page(assessment, tmp_path_factory):
    path, titled = tmp_path_factory.mktemp("page") / "report.html", assessment.copy()
    titled.attrs = {**assessment.attrs, "source": MARKUP}
    xprop.write_report(titled, path)
    return path


def test_the_page_holds_every_part_and_needs_nothing_else(assessment, page):
    text = page.read_text(encoding="utf-8")
    plain = " ".join(html.unescape(re.sub("<[^>]*>", " ", text)).split())
    parts = ["Mean flow:", "favours a direction", "All depths together", "24 sine tapers"]
    parts += ["On proper copies", " ".join(assessment.calls.split()), "Chandna, S."]
    places = [plain.rindex(part) for part in parts]
    assert places == sorted(places)
    links = re.findall(r'<\w[^>]* (?:src|href)="(.{22})', text)
    assert links == ["data:image/png;base64,"] * 3
    assert "<script" not in text
    assert plain.count(MARKUP) > 2


def test_a_browser_shows_the_users_text_as_text(page, tmp_path):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    flags = "headless no-first-run disable-gpu disable-quic disable-sync disable-component-update"
    flags += " disable-background-networking dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [chromium, *(f"--{x}" for x in flags.split()), f"--user-data-dir={tmp_path}"]
    done = subprocess.run(
        [*command, page.as_uri()], capture_output=True, encoding="utf-8", timeout=120, check=True
    )
    assert html.unescape(re.search("<title>(.*?)</title>", done.stdout)[1]).startswith(MARKUP)
    assert (done.stdout.count("<img"), done.stdout.count("<script")) == (3, 0)
    assert done.stdout.count("<table>") == 2


def test_a_failure_leaves_the_old_page(tmp_path, monkeypatch):
    def full_disk(path, text, **_):
        path.write_bytes(text[:99].encode())
        raise OSError("No space left")

    (tmp_path / "a.html").write_text("old")
    monkeypatch.setattr(Path, "write_text", full_disk)
    with pytest.raises(OSError, match="No space"):
        xprop.write_report(xprop.simulate.mooring(64, 1).propriety.assess(), tmp_path / "a.html")
    assert [x.read_text() for x in tmp_path.iterdir()] == ["old"]


def test_the_bands_are_searched_for_once(tmp_path, monkeypatch):
    searches, search = [], band_search._features
    monkeypatch.setattr(band_search, "_features", lambda *x: searches.append(1) or search(*x))
    assessment = xprop.simulate.mooring(300, 1, seed=5).propriety.assess()
    xprop.summary(assessment), xprop.bands(assessment)
    xprop.write_report(assessment, tmp_path / "a.html")
    assert len(searches) == 1


def test_refusals(assessment, tmp_path):
    with pytest.raises(xprop.InputError, match=r"assess\(\)"):
        xprop.write_report(assessment["test"], tmp_path / "a.html")
    for name in ("mooring.nc", "absent/a.html"):
        with pytest.raises(xprop.InputError, match=r"must end in \.html"):
            xprop.write_report(assessment, tmp_path / name)


def test_the_figure_has_the_ellipse_spectrum_over_the_test(assessment):
    figure, axes = assessment.propriety.plot(title=MARKUP)
    figure.savefig(os.devnull, format="png")
    plt.close(figure)
    assert [bool(x) for x in (axes[0].collections, axes[1].collections)] == [True] * 2
    assert axes[2].get_ylabel() == "test statistic M"


def test_a_released_assessment_shows_what_it_holds(tmp_path):
    with xr.open_datatree(Path(__file__).parents[1] / "reference/released_assessment.nc") as old:
        xprop.write_report(old, tmp_path / "old.html")
        text = " ".join(xprop.summary(old).split())
        assert len(xprop.plot(old)[1]) == 3
    # As release 0.1.0 printed them.
    for part in "p = 1.9e-29", "30 × 10 cm/s along 069°", "060 ± 3", "3.05–3.97 cpd", "30 of 3,700":
        assert part in text
    assert "run the analysis again" in text
    page = (tmp_path / "old.html").read_text(encoding="utf-8")
    assert (page.count("<img"), page.count("<td>060 ± 3</td>") > 0) == (4, True)
