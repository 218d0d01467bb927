"""The environment in which chapters run."""

import json
import os
import sys
import warnings
from pathlib import Path

import zmq
from traitlets.config import Config

from popkit._book import sources

KERNEL_NAME = "python3"
#: New objects between searches for garbage. At Python's default, compiling, drawing and parsing
#: spend much of their time searching.
GARBAGE_THRESHOLD = 50_000

# On Windows, pyzmq remarks that it has had to start a thread. Nothing is wrong.
warnings.filterwarnings("ignore", "Proactor event loop does not implement", RuntimeWarning)


def interpreter_environment(directory: Path, *kernel_options: str) -> dict[str, str]:
    """Variables that make Jupyter's python3 kernel this interpreter, whatever the user has.

    The kernel's specification is written under `directory`.
    """
    launcher = [sys.executable, "-P", "-m", "ipykernel_launcher"]
    specification = {
        "argv": [*launcher, "-f", "{connection_file}", *kernel_options],
        "display_name": "Python 3",
        "language": "python",
    }
    file = directory / "kernels" / KERNEL_NAME / "kernel.json"
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(json.dumps(specification), "utf-8")
    return {"JUPYTER_PATH": _search_path("JUPYTER_PATH", directory), **import_environment()}


def import_environment() -> dict[str, str]:
    """Variables that make a child process import this copy of popkit, from any directory."""
    checkout = [sources.ROOT] if sources.PACKAGE.parent == sources.ROOT else []
    return {"PYTHONPATH": _search_path("PYTHONPATH", *checkout)}


def _search_path(variable: str, *first: Path) -> str:
    inherited = filter(None, os.environ.get(variable, "").split(os.pathsep))
    paths = [os.path.abspath(path) for path in [*map(str, first), *inherited]]
    return os.pathsep.join(dict.fromkeys(paths))


def kernel_environment(directory: Path) -> dict[str, str]:
    """The same, for a run that nobody watches and that the user's own settings must not change."""
    # On first use matplotlib may remark on its font cache, which must not end up in a page.
    lines = [
        f"__import__('gc').set_threshold({GARBAGE_THRESHOLD})",
        "__import__('matplotlib.font_manager')",
    ]
    warm_up = [f"--IPKernelApp.exec_lines={line}" for line in lines]
    return interpreter_environment(directory, *warm_up) | {
        "IPYTHONDIR": str(directory.absolute()),  # no start-up scripts
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "POPKIT_PROGRESS": "0",  # a bar would be left in the page
        "OPENBLAS_NUM_THREADS": "1",  # the ensembles already use every core
    }


def private_connection(directory: Path) -> Config:
    """Settings for nbclient that reach the kernel through sockets in `directory`, not by TCP.

    Windows has no such sockets, and elsewhere their paths are limited to about 100 bytes.
    """
    config = Config()
    config.KernelManager.connection_file = str(directory / "connection.json")
    prefix = directory / "socket"
    if os.name == "posix" and zmq.has("ipc") and len(bytes(prefix)) < zmq.IPC_PATH_MAX_LEN - 4:
        config.KernelManager.transport = "ipc"
        config.KernelManager.ip = str(prefix)
    return config
