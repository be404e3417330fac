from .claims import reproduce as reproduce
from .claims.claim import METHODS as METHODS
