from .planning import UNTRIED as UNTRIED
from .price_list import PriceList as PriceList
from .tuned_price import Lookahead as Lookahead
