"""The variables of one or two case files, and the notes on what was not taken from them."""

from mtdc_hil.errors import InputError
from mtdc_hil.files.cases.matlab import Matrix, read_matrices
from mtdc_hil.files.cases.tables import CaseTable, scalar
from mtdc_hil.reading.lists import listed
from mtdc_hil.reading.text import decode

AC_VARIABLES = frozenset({"basemva", "basemvaac", "bus", "gen", "branch"})
DC_VARIABLES = frozenset({"basemvadc", "dcpol", "pol", "busdc", "dcbus", "convdc", "dcconv", "branchdc", "dcbranch"})


class Variables:
    def __init__(self, files: dict[str, bytes], wanted: frozenset[str]) -> None:
        self.name = " with ".join(files)
        self.is_pair = len(files) > 1
        self._matrices: dict[str, Matrix] = {}
        for file, data in files.items():
            matrices = read_matrices(file, _text(data, file), wanted)
            if self.is_pair and wanted.isdisjoint(matrices):
                raise InputError(f"{file} holds no part of a case. Name one AC file and one DC file, or a single case.")
            for table in ("bus", "busdc"):
                if table in matrices and table in self._matrices:
                    raise self.error(f"both have a {table} table. Name one AC file and one DC file, or a single case.")
            self._matrices |= matrices
        self._taken = {"version"}
        self._tables: list[CaseTable] = []
        self._remarks: dict[str, dict[object, None]] = {}

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.name}: {problem}")

    def find(self, *names: str) -> Matrix | None:
        """The variable with one of these names, which are spellings of the same thing."""
        self._taken.update(name.lower() for name in names)
        return next((self._matrices[name.lower()] for name in names if name.lower() in self._matrices), None)

    def require(self, *names: str) -> Matrix:
        if matrix := self.find(*names):
            return matrix
        if names[0] == "bus" and "busdc" in self._matrices:
            raise self.error("it has only the DC part of a case. Name the AC file too, as AC_CASE.m DC_CASE.m.")
        raise self.error(f"it has no {' or '.join(names)}. Add that, or name a MATPOWER or MatACDC case file.")

    def scalar(self, *names: str) -> float:
        return scalar(self.require(*names))

    def positional(self, name: str, columns: str) -> CaseTable:
        self._tables.append(CaseTable(self.require(name), columns.split()))
        return self._tables[-1]

    def headed(self, matrix: Matrix, usual_columns: str) -> CaseTable:
        self._tables.append(CaseTable.with_header(matrix, usual_columns))
        return self._tables[-1]

    def remark(self, note: str, item: object) -> None:
        """One note names all the items that it is made for."""
        self._remarks.setdefault(note, {})[item] = None

    def leave_out(self, kind: str, item: object) -> None:
        self.remark(f"out of service: {kind}", item)

    def notes(self) -> tuple[str, ...]:
        notes = [f"{note} {listed(items)}" for note, items in self._remarks.items()]
        others = [
            matrix.name for key, matrix in self._matrices.items() if key not in self._taken and not matrix.is_empty
        ]
        if others:
            notes.append(f"not modelled: {listed(others, 40)}")
        unread = [f"{table.matrix.name} ({listed(names, 40)})" for table in self._tables if (names := table.unread())]
        if unread:
            notes.append(f"columns not used: {'; '.join(unread)}")
        return tuple(notes)


def _text(data: bytes, file: str) -> str:
    try:
        return decode(data, file)
    except InputError:
        if b"\0" in data:
            raise
        # Comments come in any code page, and the tables are ASCII in all of them.
        return decode(data.decode("utf-8", "replace").encode(), file)
