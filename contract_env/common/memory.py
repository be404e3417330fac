"""How much memory this process can still get, so that too large a job is refused and not killed."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from contract_env.errors import InputError

PROC, CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")
ALWAYS_FITS = 10**8


def _amount(file: Path, key: str) -> int | None:
    """A line such as `MemAvailable: 123 kB`, in bytes."""
    with suppress(OSError):
        if found := re.search(rf"^{key}:\s+(\d+) kB", file.read_text(errors="replace"), re.MULTILINE):
            return int(found[1]) * 1024
    return None


def _cgroup_limits() -> Iterator[int]:
    """Those of this process's control group and of all above it, in either version of cgroups."""
    with suppress(OSError):
        for line in (PROC / "self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                name, own = "memory.limit_in_bytes" if controllers else "memory.max", Path(group.lstrip("/"))
                for folder in (own, *own.parents):
                    with suppress(OSError, ValueError):  # There is no such file, or it says "max".
                        yield int((CGROUPS / controllers / folder / name).read_text())


def room() -> dict[str, int]:
    """The bytes that this process can still get, under each limit that is known here."""
    status, found = PROC / "self/status", {}
    with suppress(AttributeError, ValueError, OSError):
        whole = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        found["on this machine"] = _amount(PROC / "meminfo", "MemAvailable") or whole
    if limits := list(_cgroup_limits()):
        found["in this container"] = min(limits) - (_amount(status, "RssAnon") or 0)
    with suppress(ImportError):
        import resource

        for flag, kind, used in (
            ("-v", resource.RLIMIT_AS, "VmSize"),
            ("-d", resource.RLIMIT_DATA, "VmData"),
        ):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                found[f"under ulimit {flag}"] = limit - (_amount(status, used) or 0)
    return found


def check_room(what: str, size: int, advice: str) -> None:
    """Refuse `what` if it needs more bytes than are free. `advice` says how to need fewer."""
    for limit, free in room().items() if size > ALWAYS_FITS else ():
        if size > free:
            raise InputError(
                f"{what} needs about {size / 1e9:,.1f} GB of memory, and {max(0, free) / 1e9:,.1f} GB is "
                f"free {limit}. {advice}"
            )
