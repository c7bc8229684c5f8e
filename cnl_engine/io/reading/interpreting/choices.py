"""How a file was understood: each choice with its evidence and its runners-up, and the choices that are still open."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from cnl_engine.brief import Brief, shortened
from cnl_engine.errors import InputError
from cnl_engine.io.reading.options import ReadOptions

CHOSEN = "you chose it"
_MOST_NAMED = 4


@dataclass(frozen=True)
class Answer(Brief):
    """One way to read an unclear part of a file, with the options that select it."""

    label: str  # a column, a unit, a coordinate system, or what to do
    evidence: str  # what speaks for it or against it
    options: Mapping[str, Any] = field(default_factory=dict)  # the fields of ReadOptions that select it

    @classmethod
    def column(cls, meaning: str, name: str | None, evidence: str) -> "Answer":
        """The answer that this column has this meaning; with None, that no column has it."""
        return cls(name or "none", evidence, {"columns": {meaning: name}})

    @property
    def columns(self) -> Mapping[str, str | None]:
        """The column that this answer gives each meaning."""
        return self.options.get("columns", {})

    def applied(self, options: ReadOptions) -> ReadOptions:
        """These options with the answer added, to read the file again with."""
        return replace(options, **{**self.options, "columns": {**options.columns, **self.columns}})

    def __str__(self) -> str:
        return f"'{self.label}' ({self.evidence})" if any(self.columns.values()) else f"{self.label} ({self.evidence})"


@dataclass(frozen=True)
class Choice(Brief):
    """One thing that the reader decided about a file: the answer that it took, and those that it passed over."""

    subject: str  # a column's meaning, "place", "join", "unit" or "coordinate system"
    taken: Answer
    runners_up: tuple[Answer, ...] = ()
    question: str = ""  # why the user must settle it; `taken` is then only the best guess
    note: str = ""  # what the user should know even if nobody asks how the file was read
    has_best_guess: bool = True


class Question(InputError):
    """The error for a file that can be read in several ways.

    Pick one of its `answers`, such as the `best_guess`, and read the file again with `answer.applied(options)`.
    """

    def __init__(
        self,
        problem: str,
        subject: str = "",
        answers: tuple[Answer, ...] = (),
        best_guess: Answer | None = None,
        rows: tuple[int, ...] = (),
    ) -> None:
        names = dict.fromkeys(name for one in answers for name in (*one.columns, *one.options) if name != "columns")
        hint = f" (option{'s' * (len(names) > 1)}: {', '.join(names)})"
        super().__init__(f"{problem} Choose{hint}: {'; '.join(map(str, answers))}." if answers else problem)
        self.problem, self.subject, self.answers, self.best_guess = problem, subject, answers, best_guess
        self.rows = rows  # the first of those that it is about

    def __repr__(self) -> str:
        return f"Question({shortened(repr(str(self)))})"


@dataclass(frozen=True)
class Interpretation:
    """How a file was understood: which column holds what, in which unit and coordinate system, and why."""

    source: str = ""
    choices: tuple[Choice, ...] = ()

    def __repr__(self) -> str:
        return f"Interpretation({shortened(f'{self.source!r}: {self.summary()}')})"

    @property
    def columns(self) -> dict[str, str]:
        """The column that was taken for each meaning."""
        return {meaning: name for one in self.choices for meaning, name in one.taken.columns.items() if name}

    @property
    def notes(self) -> list[str]:
        """What was assumed, in sentences that name the file."""
        return [f"{self.source}: {choice.note}" for choice in self.choices if choice.note]

    def summary(self, form: str = "{} = {}") -> str:
        """One line of what was taken and what was passed over. `form` joins a meaning and its column."""
        plain = [one for one in self.choices if one.taken.columns and one.subject != "join"]
        taken = [form.format(*pair) for one in plain for pair in one.taken.columns.items() if pair[1]]
        taken += [f"{one.subject}: {one.taken.label}" for one in self.choices if one not in plain]
        used = {name for choice in self.choices for name in choice.taken.columns.values()}
        others = {one.label: one for choice in self.choices for one in choice.runners_up if any(one.columns.values())}
        passed = [str(one) for one in others.values() if not used.issuperset(one.columns.values())]
        more = f" and {len(passed) - _MOST_NAMED:,} more" if len(passed) > _MOST_NAMED else ""
        return ", ".join(taken) + (f". Passed over: {', '.join(passed[:_MOST_NAMED])}{more}" if passed else "")

    def choice(self, subject: str) -> Choice | None:
        """The choice about a subject such as "demand", "place" or "unit"; None if there was none to make."""
        return next((choice for choice in self.choices if choice.subject == subject), None)


def settled(source: str, choice: Choice) -> Choice:
    if choice.question:
        answers = (choice.taken, *choice.runners_up)
        raise Question(
            f"{source}: {choice.question}", choice.subject, answers, choice.taken if choice.has_best_guess else None
        )
    return choice
