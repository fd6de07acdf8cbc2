"""One table, as different people and programs would save it; and damage to throw at a reader."""

import codecs
import csv
import io
import re

ENCODINGS = {
    "utf-8": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
}


def put(path, contents):
    path.unlink(missing_ok=True)  # ext4 flushes a file that is overwritten in place, which is slow
    path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())


def saved_somehow(rows, rng):
    """`rows` start with the header. Floats may get a decimal comma."""
    separator = rng.choice(",;\t")
    mark = "," if separator != "," and rng.random() < 0.7 else "."
    order = rng.sample(range(len(rows[0])), len(rows[0]))
    case, pad = rng.choice([str, str.upper, str.title]), rng.choice(["", "", " "])
    extra = rng.choice([[], [""], ["remark é"]])
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=separator, lineterminator=rng.choice(["\n", "\r\n", "\r"]), quoting=quoting)
    writer.writerows(rng.choice([[], [["Départs, Monday"], []], [["Exported", "today"], ["By", "Dept. 4"]]]))
    for index, row in enumerate(rows):
        cells = [f"{cell:.2f}".replace(".", mark) if isinstance(cell, float) else str(cell) for cell in row]
        writer.writerow([pad + (cells[at] if index else case(cells[at])) + pad for at in order] + extra)
        if rng.random() < 0.2:
            writer.writerow([""] * rng.choice([0, len(row)]))
    return ENCODINGS[rng.choice(list(ENCODINGS))](text.getvalue())


_JUNK = [
    *"\"',;:\t\n\r{}[]#&*!|>-.?%@`\\/ \0\x1b\u2028٣²",
    *(
        "",
        "nan",
        ".inf",
        "1e999",
        "-1",
        "0",
        "9" * 400,
        "9" * 5000,
        "null",
        "[]",
        "{}",
        "24:00",
        "<<",
        "!!python/name:x",
    ),
    *("0001-01-01 00:00", "9999-12-31 23:59", "31/02/2026", "1e300", "1e-300", "1,234", "12:00Z"),
]


def damaged(text, rng):
    """The text with a few words or marks replaced, as bytes; now and then with a stray byte."""
    pieces = re.findall(r"[\w.]+|.", text, re.DOTALL)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(pieces))
        pieces[at] = rng.choice([rng.choice(_JUNK), rng.choice(pieces), pieces[at] + rng.choice(_JUNK)])
    data = bytearray("".join(pieces).encode())
    if rng.random() < 0.1:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data)
