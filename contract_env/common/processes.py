"""Child processes that never outlive their parent."""

import json
import os
import pkgutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

SCRIPT = f"import json, sys; sys.path[:] = json.loads(sys.argv[1]); from {__name__} import _main; _main()"
SECONDS_BETWEEN_CHECKS = 0.1
SECONDS_TO_END = 1.0


def start_child(function: str, *arguments: str, **options: Any) -> "subprocess.Popen[Any]":
    """Call a `module:function` in a new process, which ends when this one does, even if this one is killed.

    The child sees SIGTERM as `KeyboardInterrupt`, so that it can remove what it has half written. `options`
    are those of `Popen`.
    """
    words = json.dumps(list(map(str, sys.path))), str(os.getpid()), function, *arguments
    return subprocess.Popen([sys.executable, "-P", "-c", SCRIPT, *words], **options)


def stop_child(process: "subprocess.Popen[Any]", seconds: float = SECONDS_TO_END) -> None:
    """Ask a child to end, and kill it if it has not within so many seconds."""
    process.terminate()
    with suppress(subprocess.TimeoutExpired):
        process.wait(seconds)
    process.kill()
    process.wait()


def end_with_parent(parent: int) -> None:
    """End this process once the process `parent`, which started it, is gone. It needs POSIX."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(SECONDS_BETWEEN_CHECKS)
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(SECONDS_TO_END)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, name="parent-watch", daemon=True).start()


def _main() -> None:
    parent, function, *arguments = sys.argv[2:]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    end_with_parent(int(parent))
    pkgutil.resolve_name(function)(*arguments)
