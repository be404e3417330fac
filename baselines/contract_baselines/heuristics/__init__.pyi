from .lookahead import Lookahead as Lookahead
from .price_list import PriceList as PriceList
from .rollouts import UNTRIED as UNTRIED
