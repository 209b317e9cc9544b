"""The queue of Ma et al., section 5. Their customer II is the high class, and I the low."""

from typing import NamedTuple

from ....model import Bernoulli, CustomerClass, Geometric, Scenario, Server, Threshold
from ....model.disciplines import Chain

HIGH_SHARE, LOW_SERVICE = 0.4, 0.3  # α and μ₁


class Setting(NamedTuple):
    """N, n and μ₂."""

    upper: int
    lower: int
    high_service: float = 0.6

    def queue(
        self, rate: float, chain: Chain = "rule", in_vacation: tuple[float, float] = (0.1, 0.05)
    ) -> Scenario:
        high = CustomerClass(
            name="high",
            arrivals=Bernoulli(p=rate * HIGH_SHARE),
            service=Geometric(p=self.high_service),
            vacation_service=Geometric(p=in_vacation[0]),
            capacity=8,
        )
        low = CustomerClass(
            name="low",
            arrivals=Bernoulli(p=rate * (1 - HIGH_SHARE)),
            service=Geometric(p=LOW_SERVICE),
            vacation_service=Geometric(p=in_vacation[1]),
        )
        return Scenario(
            time="slotted",
            classes=[high, low],
            server=Server(vacation=Geometric(p=0.3)),
            discipline=Threshold(upper=self.upper, lower=self.lower, chain=chain),
        )

    def columns(self) -> dict[str, float]:
        return {"N": self.upper, "n": self.lower, "mu2": self.high_service}

    def __str__(self) -> str:
        return f"N = {self.upper}, n = {self.lower}, μ₂ = {self.high_service}"
