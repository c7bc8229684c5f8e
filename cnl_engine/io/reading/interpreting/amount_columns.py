"""Which column holds an amount: a demand, a size, a cost or a count of visits."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from cnl_engine.io.reading.headers import folded, usual_columns
from cnl_engine.io.reading.interpreting import evidence
from cnl_engine.io.reading.interpreting.choices import Answer, Choice
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import listed
from cnl_engine.scenario.units import area_unit, header_words

# Words that make a header worth mentioning, though it is no usual name.
_HINTS = {
    "demand": r"pop|einwohner|\bew\b|people|persons|residents|demand"
    r"|customers|patients|spend|estimate|\btot|\ball\b|gesamt",
    "size": r"\b(size|weight|capacity|beds|spaces|floor\w*|footprint|attractive\w*|gla|\w*flae?che)\b",
    "cost": r"\b(costs?|rent|capex|investment)\b",
    "count": r"count|visit|trip|purchase|freq|anzahl|weight|chosen|choice",
}
_HINTED, _UNKNOWN = 100, 101  # ranks after those of the usual names
_WITHOUT = {"demand": "each row counts as 1", "count": "each row is one visit", "size": "no sizes", "cost": "no costs"}
_OF_A_VISITOR = r"\b(age|alter|income|rating|score|spend|time|min(utes)?|km|miles|dist(ance)?|size|sex|gender|mode)\b"
_MOST_JUDGED, _MOST_OFFERED = 300, 8
_WELL_FILLED = 0.7
_ROUNDING = 0.01  # of a size that the file gives in two units


@dataclass(frozen=True)
class _Contender:
    column: str
    rank: int
    by_name: str  # what speaks against it
    by_values: str

    @property
    def is_usual(self) -> bool:
        return self.rank < _HINTED

    @property
    def is_code(self) -> bool:
        codes = (evidence.CODE, evidence.COORDINATE, evidence.RUNNING_NUMBER)
        return self.by_name in codes or (self.rank == _UNKNOWN and self.by_values in codes)


@dataclass(frozen=True, eq=False)
class AmountColumns:
    table: Table
    numbers: NumberReader
    meaning: str

    def choose(self, taken: Collection[str | None], is_tally: bool = False) -> Choice | None:
        """In a tally, whose rows are distinct pairs, the one other column of numbers is taken with a note."""
        everyone = self._contenders(taken)
        fit = [one for one in everyone if not one.by_name and (one.is_usual or not one.is_code)]
        if fit and fit[0].is_usual:
            return self._asked_despite_its_name(fit, everyone, is_tally) or self._taken_by_name(fit, everyone)
        if self.meaning in ("size", "cost"):
            return self._none_taken(everyone)
        if wordy := self.without_numbers(taken):  # reading it will name the fault
            return Choice(self.meaning, Answer.column(self.meaning, wordy[0], "a usual name"))
        is_tally = is_tally and not any(re.search(_OF_A_VISITOR, " ".join(header_words(one.column))) for one in fit)
        if is_tally and len(fit) == 1 and fit[0].by_values != evidence.SHARES:
            note = f"'{fit[0].column}' was taken as the {self.meaning} (option: {self.meaning})."
            return self._choice(fit[0], everyone, note=note)
        needs_one = is_tally or self.meaning == "demand"
        if not fit and (not needs_one or all(one.is_code for one in everyone)):
            return self._choice(None, everyone) if everyone else None
        likely = [one for one in fit if self.table.cells[one.column].notna().mean() > _WELL_FILLED]
        best = next((one for one in likely if needs_one or one.rank == _HINTED), None)
        question = f"no column holds the {self.meaning} beyond doubt."
        if best is None and self.meaning == "demand":
            question += " If another file has it, join the two (option: join)."
        return replace(self._choice(best, everyone, question), has_best_guess=bool(best) or not needs_one)

    def without_numbers(self, taken: Collection[str | None]) -> list[str]:
        """The columns that have a usual name and hold something else."""
        named = usual_columns(self.table, self.meaning)
        return [name for name in named if name not in taken and not self.numbers.holds_numbers(name)]

    def _asked_despite_its_name(
        self, fit: list[_Contender], everyone: list[_Contender], is_tally: bool
    ) -> Choice | None:
        first, meaning, rivals, doubt = fit[0], self.meaning, self._rivals(fit), self._doubt(fit[0])
        if doubt and (sound := [one for one in rivals if not one.by_values and (one.is_usual or self._is_long)]):
            why = f"'{first.column}' has the name of a {meaning}, but its values look like {doubt}."
            return self._choice(sound[0], everyone, why)
        is_survey = meaning == "count" and not is_tally
        if doubt in (evidence.RUNNING_NUMBER, evidence.CODE) and (self._is_long or is_survey):
            return self._choice(None, everyone, f"'{first.column}' looks like {doubt}, and not like the {meaning}.")
        if meaning == "demand" and len(fit) > 1 and evidence.is_of_a_group(self.table, first.column):
            whole = next((one for one in fit if not evidence.is_of_a_group(self.table, one.column)), first)
            return self._choice(whole, everyone, f"'{first.column}' seems to count only some of the people.")
        if joined := self._from_the_joined_table(first, fit):
            why = f"'{first.column}' could be the {meaning}, and so could '{joined.column}' of the joined table."
            return self._choice(joined, everyone, why)
        twins = [one.column for one in rivals if one.rank == first.rank and not one.by_values]
        twins = [name for name in twins if meaning != "demand" or not evidence.is_of_a_group(self.table, name)]
        if not twins:
            return None
        is_repeat = first.column in self.table.repeated_headers
        cause = f"more than one column named '{first.column}'" if is_repeat else listed([first.column, *twins])
        return self._choice(first, everyone, f"it has {cause}, and each could be the {meaning}.")

    def _taken_by_name(self, fit: list[_Contender], everyone: list[_Contender]) -> Choice:
        first, meaning, notes = fit[0], self.meaning, []
        is_harmless = first.by_values == evidence.CONSTANT or (
            first.by_values == evidence.SHARES and not self._doubt(first)
        )
        if self._is_long and first.by_values and not is_harmless:
            notes.append(f"'{first.column}' looks like {first.by_values}, and was still taken as the {meaning}.")
        is_second_best = meaning == "demand" and not folded(first.column).startswith((meaning, "pop"))
        passed = [one for one in everyone if one.is_usual and one.by_name]
        passed += [one for one in self._rivals(fit) if one.is_usual or is_second_best]
        if passed:
            notes.append(f"'{first.column}' was taken as the {meaning}, and not {listed(o.column for o in passed)}.")
        return self._choice(first, everyone, note=" ".join(notes))

    @property
    def _is_long(self) -> bool:
        return len(self.table.cells) >= evidence.BEYOND_CHANCE

    def _doubt(self, one: _Contender) -> str:
        """Whoever heads a column with our own word for it means it."""
        return "" if folded(one.column) in (self.meaning, "attractiveness") else one.by_values

    def _rivals(self, fit: list[_Contender]) -> list[_Contender]:
        return [one for one in fit[1:] if one.rank <= _HINTED and not self._give_the_same(fit[0], one)]

    def _from_the_joined_table(self, first: _Contender, fit: list[_Contender]) -> _Contender | None:
        """Whoever joins a table to demand points most likely wants the demand from it."""
        added = self.table.joined.columns if self.table.joined and self.meaning == "demand" else {}
        others = (one for one in fit if one.column in added and not self._give_the_same(first, one))
        return None if first.column in added else next(others, None)

    def _none_taken(self, everyone: list[_Contender]) -> Choice | None:
        named = [one for one in everyone if one.rank <= _HINTED]
        if not named:
            return None
        could = [one.column for one in named if not one.by_name and self.meaning == "size"]
        note = f"No size is used. If {listed(could, 3)} is one, choose it (option: size)." if could else ""
        if refused := next((one for one in named if one.is_usual), None):
            note = f"'{refused.column}' is {refused.by_name}, so it is not the {self.meaning} (option: {self.meaning})."
        return self._choice(None, named, note=note)

    def _choice(
        self, best: _Contender | None, everyone: list[_Contender], question: str = "", note: str = ""
    ) -> Choice:
        none = Answer.column(self.meaning, None, _WITHOUT[self.meaning])
        worth_naming = (one for one in everyone if one.rank <= _HINTED or self.meaning in ("demand", "count"))
        names_codes = best is None and not question
        others = [one for one in worth_naming if one is not best and (one.is_usual or not one.is_code or names_codes)]
        others.sort(key=lambda one: bool(one.by_name))
        runners_up = [self._answer(one, bool(question), False) for one in others[:_MOST_OFFERED]]
        runners_up += [none] if question and best else []
        taken = self._answer(best, bool(question), True) if best else none
        return Choice(self.meaning, taken, tuple(runners_up), question, note)

    def _answer(self, one: _Contender, is_asked: bool, is_taken: bool) -> Answer:
        """Totals take a pass over the whole column, so only a question gets them."""
        facts = [self.table.labels.get(one.column, ""), one.by_name or one.by_values]
        if is_asked:
            measure = evidence.total_of if self.meaning in ("demand", "count") else evidence.median_of
            facts.append(measure(self.numbers, one.column))
        name = "no usual name" if not one.is_usual else "a usual name" if is_taken else "a less likely name"
        return Answer.column(self.meaning, one.column, ", ".join(filter(None, facts)) or name)

    def _contenders(self, taken: Collection[str | None]) -> list[_Contender]:
        """The columns of numbers, the likeliest first."""
        table, ranks = self.table, usual_columns(self.table, self.meaning)
        for column in [name for name in table.cells.columns if name not in ranks][:_MOST_JUDGED]:
            words = " ".join(header_words(f"{column} {table.labels.get(column, '')}"))
            is_hinted = re.search(_HINTS[self.meaning], words) or (self.meaning == "size" and area_unit(column))
            if is_hinted or self.meaning in ("demand", "count"):
                ranks[column] = _HINTED if is_hinted else _UNKNOWN
        found = [
            _Contender(
                column,
                rank,
                evidence.doubt_of_name(table, column, self.meaning),
                evidence.doubt_of_values(table, self.numbers, column),
            )
            for column, rank in ranks.items()
            if column not in taken and self.numbers.holds_numbers(column)
        ]
        return sorted(found, key=lambda one: one.rank)

    def _give_the_same(self, first: _Contender, other: _Contender) -> bool:
        units = [area_unit(one.column) for one in (first, other)] if self.meaning == "size" else [None, None]
        factor = units[0].factor_to(units[1]) if units[0] and units[1] else 1.0
        tolerance = _ROUNDING if factor != 1 else 1e-9
        reads = (self.numbers.sample, lambda column: self.numbers.lenient(column, guess=True)[0])
        return all(evidence.are_alike(read(first.column), read(other.column), factor, tolerance) for read in reads)
