"""The sheets of an `.xlsx` workbook, as lines of text."""

import warnings
import zipfile

from qddlab import limits
from qddlab.errors import InputError
from qddlab.files import StrPath
from qddlab.formats.text_lines import Line, plain_text

_LARGEST_WORKBOOK_BYTES = 4 * limits.TEXT_BYTES


def read_sheets(path: StrPath) -> dict[str, list[Line]]:
    # Imported here because it takes a fifth of a second.
    import openpyxl

    def cells(data_only: bool) -> dict[str, list[tuple]]:
        book = openpyxl.load_workbook(path, read_only=True, data_only=data_only)
        try:
            for sheet in book.worksheets:
                # The size that a file states may be wrong, and would cut rows off.
                sheet.reset_dimensions()
            return {sheet.title: list(sheet.values) for sheet in book.worksheets}
        finally:
            book.close()

    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > _LARGEST_WORKBOOK_BYTES:
            raise InputError(f"unpacks to over the limit of {_LARGEST_WORKBOOK_BYTES >> 20} MiB")
        with warnings.catch_warnings(action="ignore"):  # about styles
            values, formulas = cells(True), cells(False)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{error.strerror or error}; check the path") from None
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError):
        raise InputError("is no .xlsx workbook; save it again as one, or as CSV") from None
    return {
        name: [
            Line(number, [_cell_text(*pair, number) for pair in zip(*rows, strict=True)])
            for number, rows in enumerate(zip(values[name], formulas[name], strict=True), start=1)
        ]
        for name in values
    }


def _cell_text(value: object, formula: object, line: int) -> str:
    # A formula that gives empty text stores nothing either, but it has "" in it.
    if value is None and formula is not None and '""' not in str(formula):
        raise InputError(
            f"line {line} has the formula {str(formula)[:40]} with no stored result; "
            "open the workbook in a spreadsheet program and save it"
        )
    return "" if value is None else plain_text(str(value)).strip()
