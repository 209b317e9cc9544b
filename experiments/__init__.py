"""Work on many scenarios: campaigns, comparisons, optimisation and the papers' studies."""

from .campaigns import CampaignResult, CampaignTable, campaign
from .comparison import Comparison, compare
from .optimization import Optimization, Study, Values, optimize
from .papers import Reproduction, reproduce
from .spare_parts import availability, simulate_availability

__all__ = [
    "CampaignResult",
    "CampaignTable",
    "Comparison",
    "Optimization",
    "Reproduction",
    "Study",
    "Values",
    "availability",
    "campaign",
    "compare",
    "optimize",
    "reproduce",
    "simulate_availability",
]
