"""One abstraction through one diagnosis: its compiled model, and the priors of its cones."""

from functools import cached_property

from diagnosis.paper.exact.budget import Budget
from diagnosis.paper.exact.model import Model, Posteriors, Readings
from diagnosis.paper.exact.priors import ConePriors
from diagnosis.paper.structure.hierarchy import Abstraction

_CONES_NAMED = 3


class Compiled:
    """It is compiled when first asked, and again only if a reading that was folded in is undone."""

    def __init__(self, abstraction: Abstraction, priors: ConePriors, budget: Budget) -> None:
        self.abstraction = abstraction
        self._priors = priors
        self._budget = budget
        self._model: Model | None = None
        self._last: tuple[object, Posteriors] | None = None

    def posteriors(self, readings: Readings, bound: int | None, known: set[int]) -> Posteriors:
        if self._model is None or not self._model.fits(readings):
            model = Model(self.abstraction, readings)
            model.compile(self._budget)
            self._model = model
        self._budget.check("computing probabilities")
        # While a cone is probed inside, the levels around it are asked the same again and again.
        question = [readings.get(net) for net in self._model.nets], bound, known
        if self._last is None or self._last[0] != question:
            self._last = question, self._model.posteriors(readings, self._cone_priors, bound, known)
        return self._last[1]

    @cached_property
    def _cone_priors(self) -> dict[int, float]:
        priors, estimated = self._priors.of(self.abstraction, self._budget)
        if names := list(dict.fromkeys(self.abstraction.system.cell(n).name for n in estimated)):
            listed = ", ".join(names[:_CONES_NAMED])
            if len(names) > _CONES_NAMED:
                listed += f" and {len(names) - _CONES_NAMED} more"
            self._budget.notify(
                f"priors were estimated by sampling, for these wide cones: {listed}"
            )
        return priors
