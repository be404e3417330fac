from .comparing import evaluate as evaluate
from .explaining import explanation as explanation
from .hardness import PolicyOpponent as PolicyOpponent
from .offers import offer_profile as offer_profile
from .playing import Arena as Arena
from .trial import Progress as Progress
