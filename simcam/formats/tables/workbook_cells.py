"""A program that gives a workbook's cells as JSON, since calamine can panic or abort on a damaged file.

Its arguments are the file and, if only one is wanted, a sheet. The sheets that were not read are null.
"""

import json
import sys


def cells_as_json(path: str, *wanted: str) -> str:
    from python_calamine import CalamineWorkbook

    with CalamineWorkbook.from_path(path) as book:
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            if wanted in ((), (name,))
            else None
            for name in book.sheet_names
        }
    return json.dumps(sheets, default=str)


if __name__ == "__main__":
    print(cells_as_json(*sys.argv[1:]))
