"""What a result answers, so that its proof is claimed for nothing else."""

from dataclasses import dataclass, replace

from cnl_engine.digest import digest
from cnl_engine.model.market import Origin
from cnl_engine.solvers.objective import Profit
from cnl_engine.solvers.result import Result
from cnl_engine.solvers.rules import Rules


@dataclass(frozen=True)
class Question:
    """Text and numbers only, so that a result stays small and holds no market."""

    origin: Origin
    terms: str  # a hash of the rules and the objective
    open_sites: int
    closable: tuple[int, ...]
    answer: tuple[int, ...]  # the result's sites, which `dataclasses.replace` may change later
    usual_count: int | None = None  # that of the scenario whose `solve` was asked for `open_sites` instead

    @classmethod
    def of(
        cls, origin: Origin, rules: Rules, objective: Profit | None, open_sites: int, answer: tuple[int, ...]
    ) -> "Question":
        return cls(origin, terms_of(rules, objective), int(open_sites), rules.closable, answer)


def terms_of(rules: Rules, objective: Profit | None) -> str:
    return digest(rules, objective)


def note_usual_count(result: Result, count: int) -> Result:
    if question := question_of(result):
        vars(result)["question"] = replace(question, usual_count=count)  # `replace` would drop the result's search
    return result


def question_of(result: Result) -> Question | None:
    """None for a result that was built by hand."""
    return result.question if isinstance(result.question, Question) else None
