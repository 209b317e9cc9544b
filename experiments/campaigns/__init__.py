"""Validation of many scenarios, which survives a crash and scales to a cluster."""

from .results import CampaignResult, Cell
from .runner import campaign
from .tables import CampaignTable

__all__ = ["CampaignResult", "CampaignTable", "Cell", "campaign"]
