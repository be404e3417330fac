"""A child never outlives its parent."""

import subprocess
import sys

import pytest

SOURCE = """
import signal, time
from contract_env.common import start_child

def child(manner):
    if manner == "deaf":
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
    try:
        print("running", flush=True)
        time.sleep(30)
        print("outlived")
    except KeyboardInterrupt:
        print("tidied")

def parent(manner):
    start_child("family:child", manner).wait()
"""


@pytest.mark.slow
@pytest.mark.parametrize(("manner", "last_words"), [("tidy", "tidied\n"), ("deaf", "")])
@pytest.mark.slow
def test_a_child_ends_when_its_parent_is_killed(tmp_path, manner, last_words):
    (tmp_path / "family.py").write_text(SOURCE)
    command = [sys.executable, "-c", f"import family; family.parent({manner!r})"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as parent:
        assert parent.stdout.readline() == "running\n"
        parent.kill()
        assert parent.stdout.read() == last_words  # The pipe closes only when the child has ended.
