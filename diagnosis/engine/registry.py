"""Ways of choosing the next probe, each imported on first use."""

from importlib import import_module

from diagnosis.errors import refusal, suggest
from diagnosis.strategies.base import Strategy

_CLASSES = {
    "focus": "focus:Focus",
    "walk": "walk:Walk",
    "flat": "flat:Flat",
    "entropy": "entropy:Entropy",
    "random": "random_order:RandomOrder",
    "gde": "gde:Gde",
    "hierarchical": "hierarchical:Hierarchical",
    "cloned": "cloned:Cloned",
    "sda": "sda:Sda",
}
STRATEGIES = tuple(_CLASSES)


def check_strategy(name: str) -> None:
    if name not in _CLASSES:
        cure = f"{suggest(name, STRATEGIES)}Choose one of: {', '.join(STRATEGIES)}."
        raise refusal(f"there is no strategy '{name}'", cure)


def strategy_class(name: str) -> type[Strategy]:
    check_strategy(name)
    module, _, attribute = _CLASSES[name].partition(":")
    found: type[Strategy] = getattr(import_module(f"{__name__}.{module}"), attribute)
    return found
