"""Memoryless queues under the (N, n) rule, with working vacations (Ma, Zheng, Xu and Wang)."""

from .solver import Ma

__all__ = ["Ma"]
