"""Ma, Zheng, Xu and Wang: their table and figures, from their chain and under their rule."""

from .table import reproduce as reproduce
