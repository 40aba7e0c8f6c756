import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
import xarray as xr

import xprop
from xprop.batch import fingerprint
from xprop.batch.fingerprint import of_contents, of_value
from xprop.cli.selection import Selection

RELEASED = """DataWarning InputError assess bands calibrate canonical_coherence coherence currents
leading_modes null_distribution open_currents plot power propriety_test rotary_spectra run_batch
scan spectral_matrix summary variance_ellipses vector_propriety_test whiteness_level whiteness_test
windows write_report"""
SCRIPT = """
import numpy as np
TOP = 100
def shallow(z): return z.sel(depth=slice(0, TOP))
def recurse(z, n): return recurse(z, n - 1) if n else z
class Scale:
    def __init__(self): self.factor = np.ones(2)
    def __call__(self, z): return z * self.factor
scale = Scale()
def preprocess(z, n=1):
    return [scale(shallow(recurse(z, n))) for name in z.dims if name in {"a", "b", "c"}]
"""


def digest(script):
    namespace = {"__name__": "__main__"}
    exec(script, namespace)
    return of_value(namespace["preprocess"]).digest


@pytest.mark.parametrize(
    "edit",
    [("100", "200"), ("slice(0", "slice(5"), ("n=1", "n=2"), ("ones", "zeros"), ("z *", "z /")],
)
def test_an_edit_anywhere_in_the_users_code_is_seen(edit):
    assert digest(SCRIPT) == digest("# moved down\n" + SCRIPT) != digest(SCRIPT.replace(*edit))


def test_it_is_the_same_in_another_process():
    code = f"{SCRIPT}\nfrom xprop.batch.fingerprint import of_value\nprint(of_value(preprocess)[0])"
    env = {**os.environ, "PYTHONHASHSEED": "1"}
    assert subprocess.check_output(
        [sys.executable, "-c", code], text=True, env=env
    ).strip() == digest(SCRIPT)


CUT = "def cut(z): return z[:100]"
CALLED = "from own import cut as preprocess"
LATER = "def preprocess(z):\n    {}\n    return {}"
IN_A_CLASS = "import functools\nclass Cut:\n{}\ncut = Cut()"
# For each way to reach code that holds 100: the script, and the files of the module `own`.
REACHED = {
    "attribute": ("import own\npreprocess = lambda z: own.cut(z)", CUT),
    "inner from": (LATER.format("from own import cut as c", "c(z)"), CUT),
    "inner import": (LATER.format("import own as x", "x.cut(z)"), CUT),
    "inner package": (LATER.format("import own.a", "own.a.cut(z)"), {"a": CUT}),
    "inner submodule": (LATER.format("from own import a", "a.cut(z)"), {"a": CUT}),
    "no __init__": ("import own.a\npreprocess = lambda z: own.a.cut(z)", {"a": CUT}),
    "relative": (CALLED, {"__init__": "def cut(z): from .a import cut; return cut(z)", "a": CUT}),
    "module as a value": ("import own\npreprocess = lambda z, tools=own: tools.cut(z)", CUT),
    "getattr": ("import own\npreprocess = lambda z: getattr(own, z.name)(z)", CUT),
    "cache": (CALLED, f"import functools\n@functools.cache\n{CUT}"),
    "vectorize": (CALLED, f"import numpy\n@numpy.vectorize\n{CUT}"),
    "curry": (CALLED, f"import toolz\n@toolz.curry\n{CUT}"),
    "numba": (CALLED, f"import numba\n@numba.njit\n{CUT}"),
    "a library's name": (CALLED, f"import functools, xprop\n@functools.wraps(xprop.scan)\n{CUT}"),
    "function attribute": (CALLED, "def cut(z): return z[:cut.end]\ncut.end = 100"),
    "private": (CALLED, IN_A_CLASS.format(" _END = 100\n def __call__(s, z): return z[:s._END]")),
    "cached method": (CALLED, IN_A_CLASS.format(" @functools.cache\n def __call__(s): return 100")),
    "property": (CALLED, IN_A_CLASS.format(" @functools.cached_property\n def end(s): return 100")),
    "enum": (CALLED, "import enum\nclass E(enum.Enum): END = 100\ncut = lambda z: z[:E.END.value]"),
    "accessor": (
        "import own\npreprocess = lambda z: z.own_tools.cut()",
        f"import xarray\n@xarray.register_dataarray_accessor('own_tools')\nclass A:\n {CUT}",
    ),
}


@pytest.mark.parametrize("way", REACHED)
def test_an_edit_in_the_users_module_is_seen_however_it_is_reached(way, tmp_path, monkeypatch):
    script, files = REACHED[way]
    if way == "numba":
        pytest.importorskip("numba")
    files = {f"own/{x}": y for x, y in files.items()} if isinstance(files, dict) else {"own": files}
    digests = []
    for run, end in enumerate(["100", "100", "200"]):
        for name, text in files.items():
            (path := tmp_path / str(run) / f"{name}.py").parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text.replace("100", end))
        with monkeypatch.context() as patch:
            patch.syspath_prepend(tmp_path / str(run))
            digests.append(digest(script))
        for name in ("own", "own.a"):
            sys.modules.pop(name, None)
        if way == "accessor":
            del xr.DataArray.own_tools
    assert digests[0] == digests[1] != digests[2]


def test_the_names_of_arguments_count_if_they_are_given_by_name():
    script = "def cut({0}, {1}): return {0} - {1}\ndef preprocess(z): return cut(a=z, b=1)"
    assert digest(script.format("a", "b")) != digest(script.format("b", "a"))


def test_a_package_that_the_user_built_changes_with_its_files(tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprint, "_INSTALLED", (*fingerprint._INSTALLED, str(tmp_path)))
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "built.py").write_text(CUT)
    (info := tmp_path / "built-1.dist-info").mkdir()
    (info / "direct_url.json").write_text("{}")
    (info / "INSTALLER").write_text("pip\n")
    digests = []
    for contents in "aab":
        (info / "RECORD").write_text(f"built.py,sha256={contents},26\n")
        digests.append(digest(LATER.format("from built import cut", "cut(z)")))
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("import importlib\npreprocess = lambda z: importlib.import_module(z)", "import_module"),
        ("from importlib import import_module as x\npreprocess = lambda z: x(z)", "import_module"),
        ("preprocess = lambda z: eval('cut')(z)", "eval"),
        ("preprocess = lambda z: globals()['cut'](z)", "globals"),
        ("import sys\npreprocess = lambda z: sys.modules['own'].cut(z)", "sys.modules"),
        (LATER.format("import not_on_this_path", "z"), "not_on_this_path"),
        ("import threading\nlock = threading.Lock()\npreprocess = lambda z: lock", "lock"),
    ],
)
def test_what_cannot_be_described_says_why_and_always_counts_as_changed(script, reason):
    exec(script, namespace := {"__name__": "__main__"})
    first, second = (of_value(namespace["preprocess"]) for _ in range(2))
    assert first.digest != second.digest
    assert reason in first.unknown


def test_libraries_and_their_methods_are_no_cause_for_doubt():
    script = LATER.format("from scipy import signal; import os.path", "z.to_dataset().eval('u')")
    assert digest(script) == digest(script)


def test_closures_and_partials_count():
    def scaled(factor):
        return lambda z: factor * z

    assert of_value(scaled(1)) == of_value(scaled(1)) != of_value(scaled(2))
    assert (
        of_value(partial(np.add, 1)) == of_value(partial(np.add, 1)) != of_value(partial(np.add, 2))
    )


def test_a_store_changes_with_any_chunk(tmp_path):
    (tmp_path / "u").mkdir()
    (tmp_path / "u" / "0").write_bytes(b"1")
    before = of_contents(tmp_path)
    (tmp_path / "u" / "0").write_bytes(b"2")
    assert of_contents(tmp_path) != before


def test_a_recipe_keeps_the_digest_that_format_1_stored():
    selection = Selection(["110"], None, None, 2, None, None)
    assert of_value((selection, [("K", 12)])).digest.startswith("292176d5c606a8c997e2")
    modes = partial(xprop.leading_modes, n=2)
    assert of_value((modes, [])).digest.startswith("bb1640e89b1eaba7f991")
    public = [getattr(xprop, name) for name in RELEASED.split()]
    assert of_value(public).digest.startswith("cd0524e95e81c300ea85")
