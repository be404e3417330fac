from .external import AgentPolicy as AgentPolicy
from .external import as_policy as as_policy
from .weights import LAYOUT as LAYOUT
from .weights import read_arrays as read_arrays
