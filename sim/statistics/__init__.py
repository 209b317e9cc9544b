"""Batch means, regression, intervals and quantiles. Nothing here knows of queues."""
