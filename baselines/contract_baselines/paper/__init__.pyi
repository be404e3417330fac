from .claims.claim import METHODS as METHODS
from .claims.report import reproduce as reproduce
