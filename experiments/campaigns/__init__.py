"""Validation of many scenarios, which survives a crash and scales to a cluster."""

from .results import CampaignResult, Cell

__all__ = ["CampaignResult", "Cell"]
