"""How kernels are compiled, and how their machine code is kept.

Numba's own cache notices a change only in a kernel's own file, and fails on a damaged entry or a
full disk. So a kernel's code goes to `hpdist.cache`, in a folder named after the text of that file
and of every file whose compiled functions it imports.

Numba has no public way to store compiled code. All use of its private parts is in `_MachineCode`,
where any failure only means that the kernel is compiled again.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

from hpdist import cache
from hpdist.working_folder import hide_settings_from

hide_settings_from("numba")

import llvmlite.binding  # noqa: E402
import numba  # noqa: E402
from numba.extending import register_jitable  # noqa: E402

# Numba would look for that file again whenever it compiles.
numba.config._config_fname = ""

Function = TypeVar("Function", bound=Callable[..., Any])

# Changes with what is kept of a kernel.
_FORMAT = b"4"
# The last release of numba on which the short cuts in loading a kernel have been tried.
_LAST_TRIED_NUMBA = (0, 68)
TAKES_SHORT_CUTS = tuple(map(int, numba.__version__.split(".")[:2])) <= _LAST_TRIED_NUMBA
# The variables by which a user changes the code that numba makes.
_CODE_VARIABLES = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK")
KERNELS: list[Any] = []
_digests: dict[str, str] = {}


def host_features() -> dict[str, bool]:
    """Return what the processor can do; nothing where LLVM cannot tell, as on Apple's or POWER."""
    try:
        return dict(llvmlite.binding.get_host_cpu_features())
    except RuntimeError:
        return {}


def module_digest(name: str) -> str:
    """A hash of a module's text and of the compiled modules that it imports from."""
    if name not in _digests:
        module = sys.modules[name]
        sources = {getattr(value, "__module__", "") for value in vars(module).values()}
        digest = hashlib.sha256(Path(str(module.__file__)).read_bytes() + _FORMAT)
        for source in sorted(sources & _digests.keys()):
            digest.update(_digests[source].encode())
        _digests[name] = digest.hexdigest()[:16]
    return _digests[name]


def short_hash(facts: Any) -> str:
    """Return a name for plain values, which is the same in every process."""
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def cache_root() -> Path:
    """Return the cache's folder; the null device if there is none."""
    return next(iter(cache.folders().usable), Path(os.devnull))


@functools.cache
def machine_folder() -> Path:
    """Where the code for this kind of processor and this compiler is kept."""
    processor = platform.machine(), llvmlite.binding.get_host_cpu_name(), host_features()
    compiler = sys.version, numba.__version__, llvmlite.__version__
    settings = [os.environ.get(f"NUMBA_{name}") for name in _CODE_VARIABLES]
    return cache_root() / f"cpu-{short_hash((processor, compiler, settings))}"


def cached_name(function: Any, signature: Any) -> Path:
    """Return the name, within the cache, of a function's code for the types of its arguments."""
    version = short_hash((function.__code__.co_filename, [str(kind) for kind in signature]))
    file = f"{function.__name__}-{version}.nbc"
    return Path(machine_folder().name, module_digest(function.__module__), file)


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function that only Python calls, and keep its machine code between runs."""
    module_digest(function.__module__)
    compiled = numba.njit(error_model="numpy", **options)(function)
    _MachineCode(function).serve(compiled)
    KERNELS.append(compiled)
    return cast(Function, compiled)


def summing_kernel(function: Function) -> Function:
    """A `kernel` whose sums may be reordered, so that they run in vector lanes."""
    return kernel(function, fastmath={"reassoc", "contract"})


def step(function: Function) -> Function:
    """Compile a function that only kernels call."""
    module_digest(function.__module__)
    return cast(Function, register_jitable(error_model="numpy")(function))


class _MachineCode:
    """Loads and saves one kernel for numba."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def serve(self, compiled: Any) -> None:
        """Answer the two calls that numba makes to a function's cache."""
        with contextlib.suppress(AttributeError):
            compiled._cache.load_overload = _or_nothing(self._load)
            compiled._cache.save_overload = _or_nothing(self._save)

    def _load(self, signature: Any, context: Any) -> Any:
        content = cache.read(cached_name(self._function, signature))
        if content is None:
            return None
        if TAKES_SHORT_CUTS:  # machine code needs the runtime alone
            import_module("numba.core.runtime").rtsys.initialize(context)
        else:  # this readies the whole compiler, SciPy included
            context.refresh()
        compiler = import_module("numba.core.compiler")
        return compiler.CompileResult._rebuild(context, *pickle.loads(content))

    def _save(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # it holds addresses within this process
            return
        parts = _machine_code_alone(result) if TAKES_SHORT_CUTS else result._reduce()
        content = import_module("numba.core.serialize").dumps(parts)
        cache.write(cached_name(self._function, signature), content)


def _or_nothing(action: Callable[..., Any]) -> Callable[..., Any]:
    """Return the action, but giving None if it fails, as it may on a numba built otherwise."""

    def attempt(*arguments: Any, **keywords: Any) -> Any:
        with contextlib.suppress(Exception):
            return action(*arguments, **keywords)

    return attempt


def _machine_code_alone(result: Any) -> tuple[Any, ...]:
    """Leave out what compiled callers would need, since reading that is most of a load."""
    (name, kind, (code, _)), *middle, environments = result._reduce()
    # Numba still reads from that part which names the machine code defines.
    entries = result.fndesc.llvm_func_name, result.fndesc.llvm_cpython_wrapper_name
    stubs = "".join(f'define void @"{entry}"() {{ ret void }}\n' for entry in entries)
    bitcode = llvmlite.binding.parse_assembly(stubs).as_bitcode()
    used = tuple(environment for environment in environments if environment.consts)
    return (name, kind, (code, bitcode)), *middle, used
