import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
def test_bad_input_gets_a_clean_error_and_no_kernel_an_unchecked_index():
    words = [sys.executable, Path(__file__).with_name("fuzz.py"), "0", "1500"]
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(words, env=plain, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
