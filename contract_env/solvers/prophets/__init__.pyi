from .optimum import Expectation as Expectation
from .optimum import Optimum as Optimum
