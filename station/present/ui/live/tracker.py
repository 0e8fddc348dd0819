"""Turn a run's events into views. All of this happens in the run's thread.

The screen looks at `view` when it likes, so a flood of events costs it nothing.
"""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from diagnosis import Proposal, Suspect
from station.names import short_place
from station.outcome import Outcome
from station.present.ui.live.log import Log
from station.present.ui.live.logic import logic_round
from station.present.ui.live.question import Question, QuestionKind
from station.present.ui.live.view import Target, View
from station.run import events
from station.setup.pace import Pace

if TYPE_CHECKING:
    from station.run.runner import Run

_SECONDS_BETWEEN_LOGS = 0.2


class Tracker:
    def __init__(self) -> None:
        self.view = View()
        self._proposal: Proposal | None = None
        self._log_due = 0.0

    def follow(self, run: "Run", history: Sequence[events.Event]) -> None:
        """Call this before the run starts."""
        self._run, self._ledger = run, run.ledger
        self._pace = Pace(run.driver)
        self._log = Log(run.ledger, self.by_hand)
        if history:
            self._log.recall(history)
        self._show(board=run.board, netlist=run.ledger.netlist, resumed=bool(history))
        self._show_log()

    def by_hand(self, net: str) -> bool:
        return self._pace.by_hand(net)

    def __call__(self, event: events.Event) -> None:
        match event:
            case events.Working(task, share):
                self._show(task=task, share=share)
            case events.Connected(identities):
                self._show(identities=identities)
            case events.Noted(text):
                path = self._ledger.netlist.path
                note = text.replace(str(path), path.name) if path else text
                self._show(notes=(*self.view.notes, note))
            case events.FellBack(why):
                note = f"{why.rstrip('.')}. Going on with the focus strategy."
                self._show(notes=(*self.view.notes, note), cones=())
            case events.Proposed(proposal):
                self._proposed(proposal)
            case events.Touched(net, vectors):
                self._touched(net, vectors)
            case events.Measured():
                self._measured(event)
            case events.Undone():
                self._proposal = None
                self._show(probing=False, suspects=(), cones=(), logic=None)
                self._show_log()
            case events.Finished(result):
                if result.outcome in (Outcome.PASS, Outcome.FAIL):
                    self._log.judge_test()
                self._show_log()
                self._show(probing=False)

    def before_asking(self, question: Question) -> None:
        if question.net and question.kind in (QuestionKind.READ, QuestionKind.PLACE):
            self._aim_by_hand(question.net)
        elif question.kind is QuestionKind.CONFIRM:
            self._show_proven()
        self._show_log()

    def _proposed(self, proposal: Proposal) -> None:
        self._proposal = proposal
        self._log.judge_test()
        self._log.expect(proposal.net, proposal.vectors)
        situation, suspects = self._ledger.session.situation, proposal.suspects
        self._show(
            target=Target(proposal.net, proposal.reason, proposal.expected),
            probing=True,
            suspects=suspects,
            cones=proposal.cones,
            logic=logic_round(situation, suspects[0].cell, proposal.vectors) if suspects else None,
        )

    def _touched(self, net: str, vectors: tuple[int, ...]) -> None:
        if self._proposal is None or self._proposal.net != net:
            is_input = net in self._ledger.netlist.inputs
            reason = "it is not at the level it is driven to" if is_input else "you chose it"
            self._show(target=Target(net, reason, self._log.expect(net, vectors)))
        self._proposal = None
        self._show(probing=True, task="Reading", share=None)

    def _measured(self, event: events.Measured) -> None:
        touch = self._ledger.touch
        if event.purpose == "confirm":
            place = short_place(self._ledger.netlist, event.net)
            self._show(task=f"Reading {place} again", share=None, probing=False)
        elif touch:
            self._show(share=len(touch.read) / len(touch.wanted))
        elif self.view.probing:
            self._show(probing=False)
        if (event.purpose == "probe" and not touch) or time.monotonic() > self._log_due:
            self._show_log()

    def _aim_by_hand(self, net: str) -> None:
        """A person reads one vector at a time, in the test and the second reading too."""
        ledger, vector, target = self._ledger, self._run.applied or 0, self.view.target
        index = ledger.netlist.require(net)
        if ledger.touch is None and ledger.evidence.asked[index] >> vector & 1:
            before = ledger.evidence.level(index, vector)
            self._show(target=Target(net, "a proof counts when it reads the same twice", (before,)))
            return
        if ledger.touch is None:
            reason = f"the test reads every output; vector {vector + 1} of {len(ledger.vectors)}"
        elif target and target.net == net:
            reason = target.reason
        else:
            reason = "it was being probed when the run stopped"
        self._show(target=Target(net, reason, self._log.expect(net, [vector])))
        if self.view.suspects:
            leading = self.view.suspects[0].cell
            self._show(logic=logic_round(ledger.session.situation, leading, [vector]))

    def _show_proven(self) -> None:
        """The last proposal's suspects are out of date once a proof is up for a second reading."""
        situation, nets = self._ledger.session.situation, self._ledger.netlist.nets
        if proven := [(nets[net], vector) for net, vector in situation.proven.items()]:
            cell, vector = proven[0]
            suspects = tuple(Suspect(name, 1.0) for name, _ in proven)
            self._show(suspects=suspects, logic=logic_round(situation, cell, [vector]), target=None)

    def _show_log(self) -> None:
        self._show(rows=self._log.rows(), probes=self._ledger.probes)
        self._log_due = time.monotonic() + _SECONDS_BETWEEN_LOGS

    def _show(self, **changes: Any) -> None:
        self.view = replace(self.view, **changes)
