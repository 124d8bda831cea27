"""How the size of the updates and the price of energy change as training goes on."""

import math

_WARM_UP = 20
_COOLING = 0.6  # the share of the updates in which their size falls to nothing
_PATIENCE, _WORSE = 3, 1.15  # so many validations in a row, that much above the best
_FEWEST_WARM = 300
_RAMP = 0.3  # the share of the updates in which the energy is brought down
_FIRST_PRICE, _PRICES = 0.03, (1e-4, 3.0)


class Pace:
    """Constant, and then falling. It starts to fall early once validation gets worse."""

    def __init__(self, updates: int, may_stop: bool) -> None:
        self.end, self._cooling = updates, _COOLING * updates
        self._may_stop, self._best, self._stalled = may_stop, math.inf, 0

    @classmethod
    def last(cls, updates: int) -> "Pace":
        """For going on from a network that has cooled: it falls from half the full size."""
        pace = cls(updates, may_stop=False)
        pace._cooling = 2 * updates
        return pace

    def at(self, update: int) -> float:
        return min((update + 1) / _WARM_UP, (self.end - update) / self._cooling, 1.0)

    def validated(self, update: int, loss: float) -> None:
        self._stalled = (self._stalled + 1) * (loss > _WORSE * self._best)
        self._best = min(loss, self._best)
        warm = _FEWEST_WARM <= update < self.end - self._cooling
        if self._may_stop and warm and self._stalled >= _PATIENCE:
            self._cooling = min(update, self._cooling)
            self.end = update + math.ceil(self._cooling)


class EnergyPrice:
    """The weight of the energy's logarithm in the loss, which holds it to a falling target."""

    def __init__(self, joules: float, aim: float, updates: int) -> None:
        self._log_aim, self._joules, self._base = math.log(aim), joules, _FIRST_PRICE
        self._slack = max(math.log(joules / aim), 0)
        self._fall, self.per_joule = self._slack / (_RAMP * updates), _FIRST_PRICE / joules

    def observe(self, joules: float) -> None:
        """What a trial took in the last update."""
        self._joules = max(self._joules + 0.1 * (joules - self._joules), 1e-30)
        self._slack = max(self._slack - self._fall, 0)
        excess = max(min(math.log(self._joules) - self._log_aim - self._slack, 1.0), -1.0)
        self._base = max(min(self._base * math.exp(0.02 * excess), _PRICES[1]), _PRICES[0])
        self.per_joule = self._base * math.exp(3 * excess) / self._joules
