"""Whatever happens to the compiler's cache, or lies in the package, costs only time."""

import errno
import inspect
import shutil
import sys
from pathlib import Path

import pytest
from numba.core import caching, compiler, cpu
from numba.core.dispatcher import Dispatcher

from ccrnlib import fingerprint
from ccrnlib.numerics import compiling


def double(x):
    return 2 * x


def compiles():
    """Whether a new process would compile `double`, or find it cached."""
    compiled = compiling.jit(double)
    assert compiled(21) == 42
    return not compiled.stats.cache_hits


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """The three places are tmp_path's "numba", "package" and "user"."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "numba"))
    monkeypatch.setattr(compiling, "PACKAGE", tmp_path / "package")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    compiling._cache_folder.cache_clear()
    yield lambda place="": list(tmp_path.glob(f"{place or '*'}/**/ccrnlib-*/*"))
    compiling._cache_folder.cache_clear()


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[:-9], lambda b: bytes(len(b)), lambda b: b[:900] + b"?!" + b[902:]],
    ids=["empty", "cut", "zeros", "changed"],
)
def test_a_damaged_file_is_compiled_again_once(cache, damage):
    assert (compiles(), compiles()) == (True, False)
    (path,) = cache()
    path.write_bytes(damage(path.read_bytes()))
    assert (compiles(), compiles()) == (True, False)


def test_a_disk_that_fills_leaves_it_uncached(cache, monkeypatch):
    def full(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    assert compiling._cache_folder()
    monkeypatch.setattr(Path, "write_bytes", full)
    assert (compiles(), compiles(), cache()) == (True, True, [])


def test_a_change_in_any_compiled_file_voids_it(cache, monkeypatch):
    assert compiles()
    monkeypatch.setattr(compiling, "SOURCES", [text + "#" for text in compiling.SOURCES])
    compiling._cache_folder.cache_clear()
    assert compiles()


def test_compiled_code_reads_only_constants_from_the_files_that_name_the_cache():
    compiled = "".join(compiling.SOURCES)
    functions = [
        value.py_func
        for name, module in list(sys.modules.items())
        if name.startswith("ccrnlib.")
        for value in vars(module).values()
        if isinstance(value, Dispatcher)
    ]
    assert len(functions) > 10
    for function in functions:
        assert inspect.getsource(inspect.getmodule(function)) in compiling.SOURCES
        for name, value in inspect.getclosurevars(function).globals.items():
            if not (callable(value) or inspect.ismodule(value)):
                definitions = [line.partition(" = ")[0] for line in compiled.splitlines()]
                assert any(name in d.split(", ") or d.startswith(f"{name}:") for d in definitions)


def test_too_deep_an_install_uses_the_windows_users_folder(cache, tmp_path, monkeypatch):
    def short_paths_only(path, *arguments, **options):
        if len(str(path)) >= len(str(tmp_path)) + 100:
            raise FileNotFoundError(errno.ENOENT, "The system cannot find the path specified")
        return open_file(path, *arguments, **options)

    open_file = Path.open
    monkeypatch.setattr(Path, "open", short_paths_only)
    monkeypatch.setattr(compiling, "PACKAGE", tmp_path / ("deep" * 15))
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / "Local"))
    assert (compiles(), compiles(), len(cache("Local"))) == (True, False, 1)


def test_it_says_once_that_it_compiles_and_only_if_it_does(cache, capsys):
    for notices in (1, 0):
        compiling._say_compiling.cache_clear()
        assert (compiling.jit(double)(1), compiling.jit(double)(1.5)) == (2, 3)
        assert capsys.readouterr().err.count("compiling the solver (once") == notices


def test_with_no_writable_folder_it_compiles_each_time(cache, tmp_path, capsys):
    compiling._say_compiling.cache_clear()
    for place in ("numba", "package", "user"):
        (tmp_path / place).touch()  # a file in a folder's place stops even root
    assert (compiles(), compiles()) == (True, True)
    assert "compiling the solver (each time" in capsys.readouterr().err


def test_stray_files_and_line_endings_do_not_void_it(tmp_path, monkeypatch):
    shutil.copytree(compiling.PACKAGE / "model", tmp_path / "model", copy_function=shutil.copy)
    monkeypatch.setattr(fingerprint, "PACKAGE", tmp_path)
    before = fingerprint.sources()
    for stray in ("._network.py", ".#run.py", "network - Copy.py", ".ipynb_checkpoints/network.py"):
        (tmp_path / "model" / stray).parent.mkdir(exist_ok=True)
        (tmp_path / "model" / stray).write_bytes(b"\0\5\x16\7\xff@jit")
    (tmp_path / "model" / "receivers.py").write_text(
        before["model/receivers"], encoding="utf-8", newline="\r\n"
    )
    assert fingerprint.sources() == before


def a_module_is_gone(patch):
    patch.delattr("numba.core.serialize")


def an_option_is_gone(patch):
    patch.delattr(next(c for c in cpu.CPUTargetOptions.__mro__ if "_nrt" in vars(c)), "_nrt")


def the_cache_is_of_another_kind(patch):
    patch.setattr(caching, "NullCache", type("Other", (), {}))


def loading_has_changed(patch):
    compiling.jit_in_place(double)(1)
    patch.setattr(compiler.CompileResult, "_rebuild", lambda: None)


def saving_has_changed(patch):
    patch.delattr(compiler.CompileResult, "_reduce")


@pytest.mark.parametrize(
    "change",
    [
        a_module_is_gone,
        an_option_is_gone,
        the_cache_is_of_another_kind,
        loading_has_changed,
        saving_has_changed,
    ],
)
def test_if_numbas_internals_change_it_compiles_plainly_and_says_so(cache, monkeypatch, change):
    compiling.warn_once.cache_clear()
    change(monkeypatch)
    with pytest.warns(RuntimeWarning, match="each process compiles it again"):
        assert compiling.jit_in_place(double)(21) == 42
