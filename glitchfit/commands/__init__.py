"""One module for each command, whose docstring's first line is its entry in `glitchfit --help`.

The module's function of the same name is the Python call, and its annotated parameters are the flags. A command that
does something else on the command line, or exists only there, has a function `run` for that.
"""

import ast
import pkgutil
from pathlib import Path

ALIASES = {"analyze": "analyse"}


def purposes() -> dict[str, str]:
    """By command. They are read without importing the modules, which takes a second."""
    names = [module.name for module in pkgutil.iter_modules(__path__) if not module.ispkg]
    files = {name: next(p for folder in __path__ if (p := Path(folder, f"{name}.py")).exists()) for name in names}
    return {name: ast.literal_eval(file.read_text("utf-8").partition("\n")[0]) for name, file in files.items()}
