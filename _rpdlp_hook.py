"""Import each of RPDLP's backends just after its host, since no host looks for solvers by itself.

rpdlp_hook.pth or .start runs this at every interpreter start, so it loads no module that Python has not loaded already.
It stands outside rpdlp_plugin so that a later `import rpdlp_plugin` still follows the script's own sys.path.
"""

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import Any

BACKENDS = {
    "cvxpy": "cvxpy_backend",
    "cvxpylayers.utils.parse_args": "cvxpy_backend.layers",
    "pyomo.environ": "pyomo_backend",
    "linopy": "rpdlp_plugin.interfaces.linopy_backend",
    "pulp": "rpdlp_plugin.interfaces.pulp_backend",
}
_under_way: set[str] = set()  # a backend may import rpdlp_plugin, which calls `install` again


def at_startup() -> None:
    if os.environ.get("RPDLP_AUTOREGISTER", "").strip().lower() not in ("0", "false", "no", "off"):
        install()


def install() -> None:
    """Register with the hosts that are loaded, and with the others when they are. Safe to call again."""
    if not any(isinstance(finder, _HostFinder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _HostFinder())
    for host in BACKENDS:
        if sys.modules.get(host) is not None:
            _register(host)


def _register(host: str) -> None:
    """A backend registers itself on import. If it cannot, the host must work as if RPDLP were not there."""
    backend = BACKENDS[host]
    if backend in sys.modules or host in _under_way:
        return
    _under_way.add(host)
    try:
        if (package := backend.partition(".")[0]) != "rpdlp_plugin":
            _refuse_namesake(package)
        __import__(backend)
    except Exception as error:
        import logging  # a warning would be raised under -W error

        logging.getLogger("rpdlp_plugin").warning("RPDLP is not available in %s: %r", host, error)
    finally:
        _under_way.discard(host)


def _refuse_namesake(backend: str) -> None:
    """A user's own cvxpy_backend.py must not be run just because the host was imported."""
    from importlib.util import find_spec

    spec = find_spec(backend)
    if spec is None or not spec.has_location or spec.origin is None:
        return
    core = os.path.join(os.path.dirname(os.path.dirname(spec.origin)), "rpdlp_plugin")
    if spec.submodule_search_locations is None or (os.path.exists(spec.origin) and not os.path.isdir(core)):
        raise ImportError(f"{spec.origin} hides RPDLP's package of that name")


class _HostFinder:
    """Leaves the finding to the other finders, and wraps the loader that they give a host."""

    def __init__(self) -> None:
        self._searching: set[str] = set()

    def find_spec(
        self, name: str, path: "Sequence[str] | None" = None, target: "ModuleType | None" = None
    ) -> "ModuleSpec | None":
        if name not in BACKENDS or name in self._searching:  # another tool's hook may ask every finder again
            return None
        self._searching.add(name)
        try:
            specs = (finder.find_spec(name, path, target) for finder in sys.meta_path if hasattr(finder, "find_spec"))
            spec: Any = next(filter(None, specs), None)
        finally:
            self._searching.discard(name)
        if spec is not None and hasattr(spec.loader, "exec_module"):
            spec.loader = _RegisteringLoader(name, spec.loader)
        return spec


class _RegisteringLoader:
    """The host's own loader, which steps aside before the host runs and registers the backend after."""

    def __init__(self, host: str, loader: "Any") -> None:
        self._host, self._loader = host, loader

    def __getattr__(self, name: str) -> "Any":
        return getattr(object.__getattribute__(self, "_loader"), name)

    def exec_module(self, module: "Any") -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _register(self._host)
