"""What users may rely on: the public names, stored results, and the declared dependencies."""

import inspect
import re
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import xarray as xr

import xprop

TESTS = Path(__file__).parent
STORED = sorted((TESTS / "reference" / "format_1").glob("*.nc"))


def public_api():
    functions = {name: getattr(xprop, name) for name in xprop.__all__}
    for module in ("simulate", "tutorial"):
        inside = functions.pop(module)
        functions |= {f"{module}.{name}": getattr(inside, name) for name in inside.__all__}
    for name, function in sorted(functions.items()):
        if inspect.isclass(function):
            yield f"class {name}({function.__base__.__name__})"
            continue
        parameters = inspect.signature(function).parameters.values()
        bare = [x.replace(annotation=x.empty) for x in parameters]
        yield f"{name}{inspect.Signature(bare)}"
    for kind in (xr.Dataset, xr.DataArray, xr.DataTree):
        methods = [name for name in dir(kind.propriety) if not name.startswith("_")]
        yield f"{kind.__name__}.propriety: {' '.join(methods)}"


def test_the_public_names_and_signatures_are_as_released():
    assert list(public_api()) == (TESTS / "public_api.txt").read_text().splitlines()


def test_every_analysis_has_a_stored_result():
    kinds = {xr.load_dataset(path, auto_complex=True).xprop_analysis for path in STORED}
    assert len(kinds) == 9


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_a_stored_result_of_format_1_summarises_and_plots(path):
    result = xr.load_dataset(path, auto_complex=True)
    assert result.xprop_format == 1
    assert "300 samples" in result.propriety.summary()
    figure, axes = result.propriety.plot()
    figure.canvas.draw()
    plt.close(figure)
    assert axes[0].has_data()


def test_the_stored_test_still_shows_the_band_that_was_simulated():
    result = xr.load_dataset(TESTS / "reference" / "format_1" / "test.nc")
    assert result.propriety.summary().startswith("Improper")
    strongest = result.propriety.bands().sort_values("peak_M").iloc[-1]
    assert 3 < strongest.peak_frequency < 5


def test_the_conda_environment_agrees_with_the_package():
    project = tomllib.loads((TESTS.parent / "pyproject.toml").read_text())["project"]
    expected = {f"python{project['requires-python']}", *project["dependencies"]}
    for extra in ("plot", "fast", "cluster", "formats", "igrf", "tutorial"):
        expected |= set(project["optional-dependencies"][extra])
    listed = re.findall(
        r"- ([\w-]+?)(?:-core|-base)?(>=.*)", (TESTS.parent / "environment.yml").read_text()
    )
    assert {"".join(x) for x in listed} == {x.lower() for x in expected}
