"""The shape of the package: what may import what."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import xprop

ROOT = Path(xprop.__file__).parent
ROWS = [
    {"__init__", "__main__"},
    {"cli", "accessor"},
    {"batch"},
    {"report", "simulate", "tutorial"},
    {"analysis"},
    {"pipeline"},
    {"io"},
    {"ingest"},
    {"kernels"},
    {"nulls"},
    {"errors"},
    {"wording", "version"},
]
ROW = {place: i for i, row in enumerate(ROWS) for place in row}
ANALYSES = [x for x in xprop.__all__ if ".analysis." in getattr(vars(xprop)[x], "__module__", "")]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_a_folder_imports_only_from_the_rows_below_its_own():
    for path in ROOT.rglob("*.py"):
        place = path.relative_to(ROOT).parts[0].removesuffix(".py")
        for name in imports(path):
            package, _, inside = name.partition(".")
            target = inside.partition(".")[0]
            if package == "xprop" and target != place:
                assert ROW.get(target, -1) > ROW[place], f"{path} imports {name}"
            if ROW[place] >= ROW["kernels"]:
                assert package not in ("xarray", "pandas", "dask"), f"{path} imports {name}"


def test_a_topic_imports_no_other_topic_but_the_records():
    for path in (ROOT / "analysis").glob("*/*.py"):
        topics = {x.split(".")[2] for x in imports(path) if x.startswith("xprop.analysis.")}
        assert path.parent.name == "assessment" or topics <= {path.parent.name, "records"}, path


def test_an_assessment_calls_no_public_analysis():
    for path in (ROOT / "analysis" / "assessment").glob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        calls = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
        called = {getattr(x, "attr", None) or getattr(x, "id", None) for x in calls}
        assert not called & {*xprop.__all__} - {"InputError", "assess"}, path
        public = {f"{x.__module__}.{x.__name__}" for x in map(vars(xprop).get, ANALYSES)}
        assert not public & {*imports(path)}, path


def test_no_analysis_catches_warnings():
    for path in (ROOT / "analysis").rglob("*.py"):
        assert not [x for x in imports(path) if x.startswith("warnings") or "gathering" in x], path


def test_no_text_is_multiplied_by_a_condition():
    for path in ROOT.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
                text = isinstance(node.left, ast.JoinedStr) or isinstance(
                    getattr(node.left, "value", None), str
                )
                condition = isinstance(node.right, ast.Compare | ast.BoolOp) or ast.unparse(
                    node.right
                ).startswith(("bool(", "not "))
                assert not (text and condition), f"{path}:{node.lineno}"


def test_a_small_job_loads_no_extra():
    code = (
        "import sys, xprop; xprop.simulate.mooring().propriety.test().propriety.summary();"
        "print(*{'matplotlib', 'numba', 'distributed', 'pooch'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_a_missing_extra_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[fast\]"'):
        xprop.simulate.mooring(100).propriety.test(engine="numba")


def test_importing_loads_nothing_heavy_that_xarray_does_not():
    code = "import sys, xarray; old = {*sys.modules}; import xprop; print(*{*sys.modules} - old)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = (
        "dask",
        "pint",
        "netCDF4",
        "cftime",
        "h5py",
        "jinja2",
        "tqdm",
        "scipy.special",
        "scipy.linalg",
    )
    assert not [name for name in loaded if name.startswith(heavy)]
