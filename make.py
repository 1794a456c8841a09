"""Run a target, after installing into .venv the pinned packages that it needs. No make is needed.

    python make.py [--no-setup] TARGET [its options]

  figures       all ten figures and figures/REPORT.md; the options are those of `ccrn reproduce`
  figures-sca   the same by the paper's algorithm, into figures/sca (hours; it resumes)
  test          the tests; also test-slow, test-browser and test-install
  lint          ruff and mypy; `check` runs these and the tests
  lab           JupyterLab, on the first notebook to read
  notebooks     renew the outputs that are stored in the notebooks
  docs          the manual, the notebooks and the reference as a site, in build/site
  bench         the benchmarks
  setup         only install, for every target

--no-setup runs the target on this Python as it is, as in a conda environment.
"""

# Any Python must get as far as hearing that it is too old: no f-strings and no annotations here.
import os
import platform
import signal
import subprocess
import sys

OLDEST, NEWEST = (3, 11), (3, 14)
ROOT = os.path.dirname(os.path.abspath(__file__))
VENV = os.path.join(ROOT, ".venv")
PYTHON = os.path.join(VENV, r"Scripts\python.exe" if os.name == "nt" else "bin/python")
INSTALLED = os.path.join(VENV, "installed.txt")

PYTEST = "pytest -n auto --maxprocesses 4 -p no:nbval"  # the tests start nbval themselves
SPHINX = "sphinx --conf-dir docs --fresh-env --fail-on-warning --quiet"
# Each target's extras from pyproject.toml, and what follows `python -m`. Options go to the last.
TARGETS = {
    "figures": ("", ["ccrnlib reproduce"]),
    "figures-sca": ("", ["ccrnlib reproduce --method sca_literal"]),
    "test": ("test cluster", [PYTEST + " --dist worksteal"]),
    "test-slow": ("test cluster", [PYTEST + " -m slow"]),
    "test-browser": ("test cluster lab browser docs", ["pytest -m browser"]),
    "test-install": ("test cluster", [PYTEST + " -m install"]),
    "lint": ("lint cluster", ["ruff check .", "ruff format --check .", "mypy"]),
    "lab": ("lab cluster", ["jupyterlab notebooks/start_here.ipynb --notebook-dir . --allow-root"]),
    "notebooks": (
        "lab",
        ["nbconvert --execute --inplace --ExecutePreprocessor.record_timing=False"],
    ),
    "docs": ("docs", [SPHINX + " --doctree-dir build/doctrees . build/site"]),
    "bench": ("cluster", ["benchmarks"]),
    "setup": ("test cluster lab browser lint docs", []),
}
TARGETS["check"] = ("lint test cluster", TARGETS["lint"][1] + TARGETS["test"][1])

SOLVER_NEEDS = ["numba", "scipy", "pyyaml"]
COMPILE = "from ccrnlib.methods import compile_solver; compile_solver()"
# Importing byte-compiles only the files that are used, and builds matplotlib's font cache.
WARM_UP = "import ipykernel.kernelapp, papermill, ccrnlib.figures, ccrnlib.sca, h5netcdf"
# uv's names for pip's settings. Under any other setting, pip itself installs.
UV_SETTINGS = {
    "index-url": "UV_INDEX_URL",
    "extra-index-url": "UV_EXTRA_INDEX_URL",
    "find-links": "UV_FIND_LINKS",
    "constraint": "UV_CONSTRAINT",
    "cert": "SSL_CERT_FILE",
    "timeout": "UV_HTTP_TIMEOUT",
    "default-timeout": "UV_HTTP_TIMEOUT",
    "disable-pip-version-check": None,
}


def main(words):
    check_python()
    as_it_is = words[:1] == ["--no-setup"]
    if as_it_is:
        words = words[1:]
    if not words or words[0] in ("-h", "--help"):
        print(__doc__)
        return 0
    target, options = words[0], words[1:]
    if target not in TARGETS:
        return "Unknown target '{}'. Choose from: {}.".format(target, ", ".join(TARGETS))
    os.chdir(ROOT)
    # Installing leaves the byte-compiling to the first import. Without it, every start is slow.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    extras, commands = TARGETS[target]
    if "scheduler" in " ".join(options):
        extras += " cluster"
    if not as_it_is:
        set_up(extras.split())
    python = sys.executable if as_it_is else PYTHON

    # Jupyter must start this environment's kernel, and not one of the user's with the same name.
    os.environ["PATH"] = os.path.dirname(python) + os.pathsep + os.environ.get("PATH", "")
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"
    if target == "notebooks":
        subprocess.check_call([python, "-c", COMPILE])  # or its notice would be stored
        os.environ["TQDM_DISABLE"] = "1"
        options = options or stored_notebooks()
    commands = [[python, "-m"] + command.split() for command in commands]
    for command in commands[:-1]:
        subprocess.check_call(command)
    return hand_over(commands[-1] + options) if commands else 0


def check_python():
    """Say at once what pip would say only after minutes, and obscurely."""
    newest = NEWEST
    if sys.platform == "darwin" and platform.machine() == "x86_64":
        newest = (3, 13)  # numba has no later wheel for Intel Macs
    bits = 64 if sys.maxsize > 2**32 else 32
    if bits != 64 or not OLDEST <= sys.version_info[:2] <= newest:
        needed = "ccrnlib needs a 64-bit Python {}.{} to {}.{}".format(*(OLDEST + newest))
        found = ", and this is a {}-bit Python {}.".format(bits, platform.python_version())
        advice = "Name another: `make figures PYTHON=python3.13`, or `py -3.13 make.py figures`."
        sys.exit(needed + found + "\n" + advice)


def set_up(extras):
    """Install what .venv lacks. The solver compiles on one core while the rest arrives."""
    import hashlib
    import tomllib
    import venv
    from pathlib import Path

    project = Path("pyproject.toml").read_text(encoding="utf-8")
    pins = Path("requirements.txt").read_text(encoding="utf-8")
    state = hashlib.sha256(repr([ROOT, project, pins]).encode()).hexdigest()
    record = Path(INSTALLED)
    done = record.read_text(encoding="utf-8").split() if record.exists() else []
    if not os.path.exists(PYTHON):  # new, or its Python has been removed
        venv.create(VENV, clear=Path(VENV, "pyvenv.cfg").exists(), symlinks=os.name != "nt")
        done = []
    is_current = state in done
    if is_current and set(extras) <= set(done):
        return

    sys.stderr.write("Installing the pinned packages into .venv ...\n")
    project = tomllib.loads(project)["project"]
    wanted = list(project["dependencies"])
    for extra in ["build"] + extras:
        wanted += project["optional-dependencies"][extra]
    install = installer()
    if is_current:
        install(wanted)
    else:
        done = [state]
        install(SOLVER_NEEDS)
        # Both only save time later, when any fault of theirs will show again.
        silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        compiling = subprocess.Popen([PYTHON, "-c", COMPILE], **silent)
        try:
            install(wanted)
            install(["--no-deps", "--no-build-isolation", "--editable", "."])
            sys.stderr.write("Compiling the solver (once; under a minute) ...\n")
            subprocess.call([PYTHON, "-c", WARM_UP], **silent)
            compiling.wait()
        finally:
            compiling.kill()
    record.write_text("\n".join(done + extras), encoding="utf-8")


def installer():
    """A function that installs at the pinned versions: by uv, which is far faster, or by pip."""
    import importlib.util

    pip = [PYTHON, "-m", "pip"]
    if subprocess.call([PYTHON, "-c", "import pip"], stderr=subprocess.DEVNULL):
        if importlib.util.find_spec("pip"):  # this one is ready, and ensurepip takes seconds
            pip = [sys.executable, "-m", "pip", "--python", PYTHON]
        elif subprocess.call([PYTHON, "-m", "ensurepip"], stdout=subprocess.DEVNULL):
            sys.exit("This Python has no pip. On Debian and Ubuntu: apt install python3-venv")
    pinned = ["install", "--quiet", "--constraint", "requirements.txt"]
    by_pip = pip + pinned + ["--no-compile", "--disable-pip-version-check"]
    by_uv = [PYTHON, "-m", "uv", "pip"] + pinned + ["--python", PYTHON]
    settings = uv_settings(subprocess.check_output(pip + ["config", "list"]).decode("latin-1"))
    unheard = {"stderr": subprocess.DEVNULL}  # whatever stops uv, pip then mends or explains
    use_uv = settings is not None and subprocess.call(by_pip + ["uv"], **unheard) == 0

    def install(words):
        if not use_uv or subprocess.call(by_uv + words, env=os.environ | settings, **unheard):
            subprocess.check_call(by_pip + words)

    return install


def uv_settings(pip_config):
    """The output of `pip config list` as uv's environment, or None if uv cannot follow it."""
    import ast

    settings = {"UV_INDEX_STRATEGY": "unsafe-best-match"}  # as pip chooses among indexes
    for scope in ("global", "install", ":env:"):  # in rising order of priority
        for line in pip_config.splitlines():
            key, _, value = line.partition("=")
            section, _, name = key.partition(".")
            if section != scope:
                continue
            if name not in UV_SETTINGS:
                return None
            value = ast.literal_eval(value).strip()
            if name != "cert":  # the others are lists, on one line or on several
                value = ("," if name == "find-links" else " ").join(value.split())
            if UV_SETTINGS[name]:
                settings[UV_SETTINGS[name]] = value
    return settings


def stored_notebooks():
    """All but the explorer, whose widgets need a live kernel, and scratch notebooks."""
    import glob

    paths = glob.glob("notebooks/*.ipynb") + glob.glob("notebooks/extras/*.ipynb")
    left_out = ("explore.ipynb", "Untitled")
    return sorted(path for path in paths if not os.path.basename(path).startswith(left_out))


def hand_over(command):
    """Leave Ctrl-C and the exit status to the command."""
    if os.name == "posix":
        os.execv(command[0], command)
    signal.signal(signal.SIGINT, lambda number, frame: None)
    return subprocess.call(command)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except subprocess.CalledProcessError as failure:  # it has said why
        sys.exit(failure.returncode)
    except KeyboardInterrupt:
        sys.exit(130)
