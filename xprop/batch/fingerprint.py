"""Digests that tell whether a file, or the options and code applied to it, have changed."""

import dis
import functools
import hashlib
import importlib
import inspect
import io
import pickle
import re
import secrets
import site
import sys
import sysconfig
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import xarray as xr

_INSTALLED = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())
# Stored digests hold these modules, wherever the code lives. Any other name is under "xprop".
_STORED_MODULES = {
    **{x: f"xprop.analysis.{x}" for x in ("assess", "calibrate", "coherence", "power", "scan")},
    **{x: f"xprop.report.{x}" for x in ("bands", "plot", "summary", "write_report")},
    **dict.fromkeys(("DataWarning", "InputError"), "xprop.errors"),
    **dict.fromkeys(("whiteness_level", "whiteness_test"), "xprop.analysis.whiteness"),
    "Selection": "xprop.analysis.selection",
    "bravo": "xprop.tutorial",
    "canonical_coherence": "xprop.analysis.canonical_coherence",
    "currents": "xprop.ingest.series",
    "leading_modes": "xprop.analysis.modes",
    "mooring": "xprop.simulate",
    "null_distribution": "xprop.nulls.statistic",
    "open_currents": "xprop.ingest.files",
    "propriety_test": "xprop.analysis.propriety",
    "rotary_spectra": "xprop.analysis.rotary",
    "run_batch": "xprop.batch.run",
    "spectral_matrix": "xprop.analysis.spectral_matrix",
    "variance_ellipses": "xprop.analysis.variance_ellipses",
    "vector_propriety_test": "xprop.analysis.vectors",
    "windows": "xprop.analysis.windows",
}
# These find code by a name that is known only when they run.
_LOADERS = {"__import__", "import_module", "exec_module", "load_module", "run_module", "run_path"}
_EVALUATORS = {"eval", "exec", "globals"}  # builtins; methods of these names do no harm
# Code that mentions one of these may use any member of the modules that it reaches.
_LOOKUPS = {"getattr", "vars", "__dict__", "attrgetter", "methodcaller", "getmembers"}

Members = list[tuple[str, str]]  # each a module and a name in it


class Recipe(NamedTuple):
    """The digest of a value, and what it took from those modules that a worker imports itself."""

    digest: str
    members: Members
    unknown: str = ""  # why the value cannot be described, in which case the digest never recurs


def of_contents(path: Path) -> str:
    """The SHA-256 of a file, or of the names and digests of the files in a Zarr store."""
    if path.is_dir():
        files = sorted(file for file in path.rglob("*") if file.is_file())
        listing = "".join(f"{of_contents(f)} {f.relative_to(path).as_posix()}\n" for f in files)
        return hashlib.sha256(listing.encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def of_value(value: Any) -> Recipe:
    """A digest that is the same in every process, and changes with any user's code that it reaches.

    Pickle, and so dask's `tokenize`, knows an importable function by its name alone.
    """
    describer = _Describer()
    try:
        return Recipe(describer.digest(value), describer.importable())
    except Exception as error:  # pickling and importing run the user's code
        return unknown(str(error).rstrip("."))


def unknown(reason: str) -> Recipe:
    """A recipe that always counts as changed."""
    return Recipe(secrets.token_hex(32), [], reason)


def of_members(members: Members) -> str | None:
    """The digest of these members as this process holds them; None if it has no such module."""
    try:
        modules = {name: importlib.import_module(name) for name, _ in members}
    except ImportError:
        return None
    return of_value([getattr(modules[module], name, None) for module, name in members]).digest


class _Describer(pickle.Pickler):
    """Writes the user's functions and classes as their code and the values that it refers to.

    What only some code has is written `later`, so that it leaves other stored digests as they are.
    """

    def __init__(self) -> None:
        self.written = io.BytesIO()
        super().__init__(self.written, protocol=4)
        self.fast = True  # no memo, which would tell equal objects from identical ones
        self.seen: dict[int, Any] = {}
        self.words: set[str] = set()  # each string that is written
        self.keywords: set[Any] = set()  # by which arguments may be given; "**" for any
        self.modules: dict[ModuleType, None] = {}  # those of the user's that are used as objects
        self.taken: set[tuple[str, str]] = set()  # the members of modules that are written
        self.later: list[Any] = []

    @functools.cached_property
    def built_by_user(self) -> dict[str, list[str]]:
        return _built_by_user()

    def digest(self, value: Any) -> str:
        self.dump(value)
        while waiting := [*self.later, *self._members_mentioned()]:
            self.later = []
            self.dump(waiting)
        for code in [x.__code__ for x in self.seen.values() if isinstance(x, FunctionType)]:
            arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
            if len(arguments) > 1 and self.keywords & {"**", *arguments}:
                self.dump(arguments)
        return hashlib.sha256(self.written.getvalue()).hexdigest()

    def importable(self) -> Members:
        """What a worker gets by importing the user's modules, and not from this process."""
        own = {module.__name__ for module in self.modules}
        members = {member for member in self.taken if member[0] in own}
        named = (x for x in self.seen.values() if "<" not in x.__qualname__)
        members |= {(str(x.__module__), x.__qualname__.partition(".")[0]) for x in named}
        return sorted(x for x in members if x[0] != "__main__" and x[0] in sys.modules)

    def persistent_id(self, obj: Any) -> Any:
        if isinstance(obj, str):
            self.words.add(obj)
        if isinstance(obj, set | frozenset):  # whose order differs between processes
            self.words.update(x for x in obj if isinstance(x, str))
            return sorted(_Describer().digest(x) for x in obj)
        if isinstance(obj, CodeType):
            return obj.co_code, obj.co_consts, obj.co_names
        if isinstance(obj, ModuleType):
            self._module(obj)
            return obj.__name__
        if not isinstance(obj, FunctionType | type):
            return self._wrapper(obj) if callable(obj) else None
        if id(obj) not in self.seen and _has_code_to_describe(obj):
            self.seen[id(obj)] = obj
            return self._class(obj) if isinstance(obj, type) else self._function(obj)
        if obj.__name__ in _LOADERS:
            raise LookupError(f"it finds code with {obj.__name__}")
        if _package(obj.__module__) == "xprop":
            return _STORED_MODULES.get(obj.__qualname__, "xprop"), obj.__qualname__
        self._library(obj.__module__)
        return obj.__module__, obj.__qualname__

    def _module(self, module: ModuleType) -> None:
        if _is_users(module):
            self.modules[module] = None
        else:
            self._library(module.__name__)

    def _library(self, module: str) -> None:
        self.later += self.built_by_user.pop(_package(module), [])

    def _wrapper(self, obj: Any) -> Any:
        """Follow a callable whose own pickle may hold no more than the name of the user's code."""
        if isinstance(obj, functools.partial):
            self.keywords.update(obj.keywords)
            return None  # a look at its __dict__ would change its pickle
        maker = _package(type(obj).__module__)
        if isinstance(obj, functools._lru_cache_wrapper):
            return type(obj), obj.__wrapped__
        if maker == "numba" and hasattr(obj, "py_func"):  # whose pickle differs each time
            return obj.py_func, obj.targetoptions
        if maker in ("toolz", "cytoolz") and hasattr(obj, "func"):
            self.later.append(obj.func)
        elif inspect.getattr_static(obj, "__wrapped__", None):
            self.later.append(obj.__wrapped__)
        home = sys.modules.get(str(getattr(obj, "__module__", "")))
        file = getattr(home, "__file__", None) or ""
        if file.endswith(tuple(EXTENSION_SUFFIXES)) and _is_users(home):  # compiled
            self.later.append(of_contents(Path(file)))
        return None

    def _class(self, cls: type) -> Any:
        public, private = {}, {}
        for name, member in vars(cls).items():
            inner = getattr(member, "__func__", getattr(member, "fget", member))
            if isinstance(member, functools.cached_property):
                inner = member.func
            elif isinstance(member, property) and member.fset:
                private[f"{name}.setter"] = member.fset
            if hasattr(inner, "__set__") and not _has_code_to_describe(type(inner)):
                continue  # a slot
            if name[0] != "_" or isinstance(inner, FunctionType):
                public[name] = inner
            elif hasattr(inner, "__get__") or not (name.endswith("__") or name == "_abc_impl"):
                private[name] = inner
        if private or _has_code_to_describe(type(cls)):
            self.later.append((type(cls), private))
        return cls.__bases__, public

    def _function(self, function: FunctionType) -> Any:
        scope, codes = function.__globals__, list(_nested(function.__code__))
        names = [name for code in codes for name in code.co_names]
        used = [cell.cell_contents for cell in function.__closure__ or ()]
        used += [scope[name] for name in names if name in scope]
        followed = set()
        for module in used:  # grows, to follow `tools.filters.lowpass`
            if isinstance(module, ModuleType) and _is_users(module) and module not in followed:
                followed.add(module)
                used += [vars(module)[name] for name in names if name in vars(module)]
        for space in scope, *map(vars, followed):
            self.taken.update((space.get("__name__", ""), name) for name in space.keys() & names)
        if _is_users(sys.modules.get(scope.get("__name__", ""))):
            if hidden := _hidden_code(codes, scope):
                raise LookupError(f"{function.__name__} finds code with {min(hidden)}")
            self._imports(codes, scope)
            self.keywords.update(_keywords(codes))
            self.later += _added_to_xarray(names)
        if attributes := {k: x for k, x in vars(function).items() if not k.startswith("__")}:
            self.later.append(attributes)
        return function.__code__, function.__defaults__, function.__kwdefaults__, used

    def _imports(self, codes: list[CodeType], scope: dict[str, Any]) -> None:
        """Import the user's modules that a function imports as it runs."""
        steps = [
            x for code in codes for x in dis.get_instructions(code) if x.opcode != dis.EXTENDED_ARG
        ]
        for level, wanted, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname != "IMPORT_NAME":
                continue
            package = _package(step.argval)
            spec = None if level.argval or package in sys.modules else find_spec(package)
            if spec and not _is_users_spec(spec):  # a library, which may be slow to import
                self._library(package)
            else:
                self._module(__import__(step.argval, scope, None, wanted.argval, level.argval))

    def _members_mentioned(self) -> Iterator[Any]:
        """What the code may use of the user's modules, however it came by them."""
        for module in self.modules:
            for name, member in sorted(vars(module).items()):
                mentioned = name in self.words or self.words & _LOOKUPS
                wanted = name == "__getattr__" if name.startswith("__") else mentioned
                if wanted and (module.__name__, name) not in self.taken:
                    self.taken.add((module.__name__, name))
                    yield name, member


def _keywords(codes: list[CodeType]) -> Iterator[Any]:
    """The keywords in a function's calls, which Python keeps among its tuples."""
    for code in codes:
        yield from (x for names in code.co_consts if isinstance(names, tuple) for x in names)
        if any(step.opname == "DICT_MERGE" for step in dis.get_instructions(code)):
            yield "**"


def _nested(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the functions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _added_to_xarray(names: list[str]) -> Iterator[Any]:
    """The user's accessors and methods of these names."""
    for member in (vars(kind).get(x) for kind in (xr.DataArray, xr.Dataset) for x in names):
        code = getattr(member, "_accessor", member)
        if isinstance(code, FunctionType | type) and _is_users(sys.modules.get(code.__module__)):
            yield code


def _hidden_code(codes: list[CodeType], scope: dict[str, Any]) -> set[str]:
    """The means by which a function reaches code that cannot be found without running it."""
    names = {name for code in codes for name in code.co_names}
    steps = (step for code in codes for step in dis.get_instructions(code))
    builtins = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"} - scope.keys()
    hidden = (names & _LOADERS) | (builtins & _EVALUATORS)
    return hidden | {"sys.modules"} if {"sys", "modules"} <= names else hidden


def _has_code_to_describe(obj: FunctionType | type) -> bool:
    """Whether it is the user's, or a lambda or closure, which its name does not identify."""
    homes = {obj.__module__, getattr(obj, "__globals__", {}).get("__name__", obj.__module__)}
    return "<" in obj.__qualname__ or any(_is_users(sys.modules.get(home)) for home in homes)


def _is_users(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return True
    if file := vars(module).get("__file__"):
        return _is_users_place(module.__name__, [file])
    spec = vars(module).get("__spec__")
    return _is_users_spec(spec) if spec else "." not in module.__name__


def _is_users_spec(spec: ModuleSpec) -> bool:
    """The same for a module that is not imported, or is a folder with no ``__init__.py``."""
    places = [spec.origin] if spec.has_location else spec.submodule_search_locations or []
    return _is_users_place(spec.name, places)


def _is_users_place(name: str, places: Iterable[Any]) -> bool:
    return _package(name) != "xprop" and any(not x.startswith(_INSTALLED) for x in places)


def _package(module: str | None) -> str:
    return str(module).partition(".")[0]


def _built_by_user() -> dict[str, list[str]]:
    """The digests of the files of each package that was installed from a folder or a repository."""
    files = defaultdict(list)
    for top in dict.fromkeys(_INSTALLED):
        for origin in sorted(Path(top).glob("*.dist-info/direct_url.json")):
            with suppress(OSError):
                if origin.with_name("INSTALLER").read_text().strip() != "conda":  # builds them all
                    for line in origin.with_name("RECORD").read_text(encoding="utf-8").splitlines():
                        files[re.split("[/.]", line)[0]].append(line)
    return {package: lines for package, lines in files.items() if package != "xprop"}
