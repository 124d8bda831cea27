"""Sentences and cells that carry a grade, which is shown as a word and a colour."""

from typing import Literal, Self

Grade = Literal["pass", "pass if", "partly", "unsure", "fail", "note"]

TRUST_GRADES: dict[str, Grade] = {
    "trusted": "pass",
    "partly": "partly",
    "untrusted": "fail",
    "unchecked": "unsure",
}


class Graded(str):
    grade: Grade

    def __new__(cls, text: str, grade: Grade = "note") -> Self:
        graded = super().__new__(cls, text)
        graded.grade = grade
        return graded

    @property
    def tag(self) -> str:
        return self.grade.upper()


def with_tag(cell: str) -> str:
    return f"{cell} {cell.tag}".strip() if isinstance(cell, Graded) else cell
