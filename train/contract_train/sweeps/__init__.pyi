from .running import read_summary as read_summary
from .running import sweep as sweep
from .scoring import score_sweep as score_sweep
