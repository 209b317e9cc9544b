"""Work on many scenarios: campaigns, comparisons, optimisation and the papers' studies."""

from .campaigns.reporter import report
from .campaigns.results import CampaignResult
from .campaigns.runner import campaign
from .campaigns.tables import CampaignTable
from .comparison.comparer import compare
from .comparison.results import Comparison
from .fitting.fitter import fit
from .fitting.results import Fit
from .optimization.formulas import Values
from .optimization.optimizer import optimize
from .optimization.results import Optimization
from .optimization.study import Study
from .papers.results import Reproduction
from .papers.runner import reproduce
from .spare_parts import availability, simulate_availability

__all__ = [
    "CampaignResult",
    "CampaignTable",
    "Comparison",
    "Fit",
    "Optimization",
    "Reproduction",
    "Study",
    "Values",
    "availability",
    "campaign",
    "compare",
    "fit",
    "optimize",
    "report",
    "reproduce",
    "simulate_availability",
]
