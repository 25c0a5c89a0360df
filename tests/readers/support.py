import io
import zipfile
from pathlib import Path

import openpyxl

import bayes_ssr as ssr

FILES = Path(__file__).parent / "files"
SIX = [412.5, 398.2, 405.1, 431.7, 388.2, 420.3]


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return ssr.read_samples(
        io.BytesIO(content), **{"strength": "strength", "stress": "stress"} | options
    )


def strengths(content, **options):
    """`read`, with no stress."""
    return read(content, **{"stress": None} | options)


def sample_file(name, **options):
    return ssr.read_samples(FILES / name, **{"strength": "strength"} | options)


def xlsx(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def with_changed_part(content, part, change):
    """The zipped workbook, with `change` applied to the text of one part."""
    changed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(changed, "w") as new:
        for name in old.namelist():
            text = old.read(name)
            new.writestr(name, change(text.decode()) if name == part else text)
    return changed.getvalue()
