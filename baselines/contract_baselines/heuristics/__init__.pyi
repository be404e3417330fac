from .lookahead import Lookahead as Lookahead
from .rollouts import UNTRIED as UNTRIED
