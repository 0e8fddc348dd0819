"""Which panels go where. A small terminal has several pages, and a large one has one.

A page is a picture of the grid: a word for each cell, and a panel spans the cells with its name.
"""

from dataclasses import dataclass

from textual.geometry import Size

from station.present.ui.live.question import QuestionKind
from station.present.ui.scene import Scene

# Round figures: the terminal from which all panels share one page, and the number of inputs to
# set above which their list gets the whole screen.
_LARGE = Size(132, 40)
_MOST_INPUTS_BESIDE_PANELS = 30


@dataclass(frozen=True)
class Page:
    picture: str
    """Rows are separated by `/`."""
    columns: str
    rows: str

    @property
    def cells(self) -> list[list[str]]:
        return [row.split() for row in self.picture.split("/")]


def run_pages(scene: Scene, size: Size) -> list[Page]:
    has_parts, has_map = _drawable(scene)
    if scene.question and len(scene.question.levels) > _MOST_INPUTS_BESIDE_PANELS:
        return [Page("step", "1fr", "1fr")]
    if _is_large(size):
        if has_map:
            picture = "step chip logic / suspects map map / readings map map / bench map map"
            return [Page(picture, "3fr 2fr 2fr", "14 1fr 1fr 7")]
        top = "step chip logic" if has_parts else "step logic logic"
        picture = f"{top} / suspects readings readings / bench readings readings"
        return [Page(picture, "3fr 2fr 2fr", "14 2fr 1fr")]
    setting = scene.question is not None and scene.question.kind is QuestionKind.INPUTS
    beside = "step" if setting else "chip" if has_parts else "logic"
    pictures = [f"step {beside} / suspects readings"]
    pictures += ["step map / suspects map"] * has_map
    pictures += ["step chip / logic bench" if has_parts else "step logic / bench bench"]
    return [
        Page(picture, "11fr 9fr", f"{12 if size.height < 32 else 14} 1fr") for picture in pictures
    ]


def verdict_pages(scene: Scene, size: Size) -> list[Page]:
    has_map = _drawable(scene)[1] and bool(scene.marks)
    if _is_large(size) and scene.marks:
        middle, last = ("map map", "chip") if has_map else ("chip chip", "bench")
        picture = f"banner banner banner / grounds {middle} / grounds readings {last}"
        return [Page(picture, "3fr 2fr 2fr", "14 1fr 12")]
    if _is_large(size):
        return [Page("banner banner / grounds readings / grounds bench", "3fr 2fr", "14 2fr 1fr")]
    below = ["grounds grounds"]
    below += ["map chip" if has_map else "chip chip"] * bool(scene.marks)
    below += ["readings bench"]
    return [Page(f"banner banner / {row}", "11fr 9fr", "9 1fr") for row in below]


def _is_large(size: Size) -> bool:
    return size.width >= _LARGE.width and size.height >= _LARGE.height


def _drawable(scene: Scene) -> tuple[bool, bool]:
    """Whether the board has parts, and whether their places are known."""
    parts = scene.view.netlist.parts.values() if scene.view.netlist else ()
    return bool(parts), any(pin.position for part in parts for pin in part.pins[:1])
