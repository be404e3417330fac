"""The numerical rules that every part of the model shares."""

import sys
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

TOLERANCE = 1e-9
"""Two amounts tie when they differ by at most this fraction. Every optimal offer is such a tie."""

ROUNDING = 8 * sys.float_info.epsilon
"""A difference below this fraction of its operands is the noise of float64, and counts as zero."""

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]
