"""Memoryless queues under the (N, n) rule, with working vacations (Ma, Zheng, Xu and Wang)."""
