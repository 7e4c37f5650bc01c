"""Users' operators, from the files and modules that they name and from installed packages."""

import hashlib
import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import cloudpickle

from volproc.engine import registry
from volproc.io.locations import PathLike
from volproc.model.errors import VolprocError, warn


def load_plugins(plugins: Iterable[PathLike] | PathLike) -> list[Path]:
    """Imports each file or module, and gives their files. Their code travels with the tasks to the workers."""
    files = []
    for plugin in [plugins] if isinstance(plugins, str | os.PathLike) else plugins:
        name = os.fspath(plugin)
        is_file = name.endswith(".py") or not all(part.isidentifier() for part in name.split("."))
        if is_file and not (os.path.isfile(name) and name.endswith(".py")):
            raise VolprocError(f"The plugin {name} is no Python file. Name a file that ends in .py, or a module.")
        before = set(sys.modules)
        try:
            module = _from_file(Path(name).resolve()) if is_file else _from_module(name)
        except Exception as error:  # whatever the user's code raises
            raise VolprocError(f"The plugin {name} cannot be loaded: {_reason(error)}. Mend it, or its name.") from None
        own = [module, *_local_modules(module, sys.modules.keys() - before)]
        for each in own:
            cloudpickle.register_pickle_by_value(each)
        if not registry.users:
            warn(f"The plugin {name} declares no operator. Mark its functions with @vp.operator().")
        files += [Path(each.__file__) for each in own if each.__file__]
    return files


def _from_file(file: Path) -> ModuleType:
    # Its own name could be that of any installed module.
    name = f"volproc_plugin_{file.stem}_{hashlib.sha256(os.fsencode(file)).hexdigest()[:8]}".replace(".", "_")
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec is not None
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    with _searching(file.parent):
        # Cached byte code would hide an edit of the same length within the same second.
        exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), module.__dict__)
    return module


def _from_module(name: str) -> ModuleType:
    with _searching(Path.cwd()):
        return importlib.import_module(name)


@contextmanager
def _searching(folder: Path) -> Iterator[None]:
    """A plugin may import the modules beside it. They come last, and so hide no installed one."""
    sys.path.append(str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(folder))


def _local_modules(plugin: ModuleType, imported: Iterable[str]) -> list[ModuleType]:
    """Those that a plugin has imported from its own folder, or from its package."""
    folder, package = Path(plugin.__file__ or "").parent, plugin.__name__.split(".")[0]
    is_installed = folder.name in ("site-packages", "dist-packages")
    found = []
    for name in imported:
        top, file = name.split(".")[0], Path(getattr(sys.modules[name], "__file__", None) or "")
        is_beside = not is_installed and (file == folder / f"{top}.py" or folder / top in file.parents)
        if file.suffix == ".py" and top != "volproc" and (is_beside or top == package):
            found.append(sys.modules[name])
    return found


def _reason(error: Exception) -> str:
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {str(error).rstrip('.')}{place}"
