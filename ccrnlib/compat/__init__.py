"""Import paths of earlier releases. Users' programs and copied notebooks still name them.

Nothing else in the package imports from here, and new code should not.
"""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module, and the modules that now hold its names. A folder has none of its own.
MOVED = {
    "ccrnlib.commands.cli": ["ccrnlib.commands.main"],
    "ccrnlib.commands.publish": ["ccrnlib.compat.publish"],
    "ccrnlib.explorer": ["ccrnlib.figures.explorer"],
    "ccrnlib.figures.claims": ["ccrnlib.paper.criteria"],
    "ccrnlib.figures.distribution": ["ccrnlib.figures.plots", "ccrnlib.figures.tables"],
    "ccrnlib.files.spelling": ["ccrnlib.spelling"],
    "ccrnlib.tools": [],
    "ccrnlib.tools.cli": [],
    "ccrnlib.tools.cli.main": ["ccrnlib.commands.main"],  # installed `ccrn` scripts name it
    "ccrnlib.tools.cli.notebooks": ["ccrnlib.commands.notebooks"],
    "ccrnlib.walkthrough": ["ccrnlib.compat.walkthrough"],
}


class _OldPaths(MetaPathFinder, Loader):
    """Makes the modules of MOVED when they are imported."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in MOVED else None

    def exec_module(self, old: ModuleType) -> None:
        for home in MOVED[old.__name__]:
            for name, value in vars(importlib.import_module(home)).items():
                if name == "__all__" or not name.startswith("_"):
                    setattr(old, name, value)


# First in line: after an upgrade, an old folder that holds only __pycache__ would be found instead.
sys.meta_path.insert(0, _OldPaths())
