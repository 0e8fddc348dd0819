"""The names of the compilers, and whether PySDD is there. It loads no heavy library."""

from importlib import import_module

from diagnosis.errors import refusal

SDD, DTREE = COMPILERS = "sdd", "dtree"


def why_no_sdd() -> str | None:
    try:
        import_module("pysdd.sdd")
    except ImportError as error:
        return f"PySDD cannot be imported ({error})"
    return None


def check_compiler(name: str | None) -> None:
    if name is not None and name not in COMPILERS:
        raise refusal(f"there is no compiler '{name}'", f"Choose one of: {', '.join(COMPILERS)}.")
    if name == SDD and (why := why_no_sdd()):
        raise refusal(why, "Install it with `pip install pysdd`, or choose the compiler dtree.")


def fallback_note(name: str | None) -> str | None:
    """What to tell a user who named no compiler, and cannot have the default one."""
    if name is None and (why := why_no_sdd()):
        return f"{why}, so NumPy compiles the paper's models"
    return None
