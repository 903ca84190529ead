"""Calling one of our functions in a second process, for work that holds the interpreter lock.

Such work leaves its result in a cache on disk. If it fails in any way, the run does it itself.
"""

import atexit
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

Process = subprocess.Popen[bytes]

_CODE = """
import gc, os
gc.disable()
from rlpp_gtfs.startup.roomy_stack import call_with_room
from {module} import {name}
call_with_room(lambda: {name}(*{arguments}))
os._exit(0)
"""
"""The work makes millions of objects, and the run would wait while they were collected."""


def start(function: Callable[..., None], *arguments: object) -> Process | None:
    """Call a module's function with some literals, if another Python can be started."""
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    code = _CODE.format(module=function.__module__, name=function.__name__, arguments=arguments)
    try:
        # It must import this very copy of the package, and nothing from the folder.
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", code],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return None
    atexit.register(_stop, process)
    return process


def _stop(process: Process) -> None:
    process.kill()
    process.wait()
