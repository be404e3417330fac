"""Policies, their paired evaluation, and the claims of the paper as checks."""

import lazy_loader

from contract_env.common import redirect

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

redirect(
    __name__,
    {
        "evaluation.advising": "advice.advising",
        "evaluation.effects": "advice.effects",
        "evaluation.prospects": "advice.prospects",
        "evaluation.situation": "advice.situation",
        "evaluation.expert": "datasets.expert",
        "evaluation.wrapping": "datasets.wrapping",
        "evaluation.trial": "evaluation.one_instance",
    },
)
