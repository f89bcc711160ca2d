"""The least that makes an .ods or an .xls file of one sheet."""

import struct
import zipfile

ODF = "urn:oasis:names:tc:opendocument:xmlns"


def write_ods(path, rows, repeats=1):
    def cell(value):
        kind = "string" if isinstance(value, str) else "float"
        typed = f'office:value-type="{kind}"' + f' office:value="{value}"' * (kind == "float")
        start = f'<table:table-cell table:number-columns-repeated="{repeats}" {typed}>'
        return (
            f"{start}<text:p>{value}</text:p></table:table-cell>"
            if value != ""
            else "<table:table-cell/>"
        )

    start = f'<table:table-row table:number-rows-repeated="{repeats}">'
    body = "".join(f"{start}{''.join(map(cell, row or ['']))}</table:table-row>" for row in rows)
    spaces = " ".join(f'xmlns:{name}="{ODF}:{name}:1.0"' for name in ("office", "table", "text"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="A">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


def _record(code, data=b""):
    return struct.pack("<HH", code, len(data)) + data


def _stream(rows):
    """BIFF8: the workbook's records, then the sheet's."""
    start, end = (lambda kind: _record(0x809, struct.pack("<HH12x", 0x600, kind))), _record(0xA)
    cells = b"".join(
        _record(0x204, struct.pack("<HHHHB", r, c, 0, len(value), 0) + value.encode("latin-1"))
        if isinstance(value, str)
        else _record(0x203, struct.pack("<HHHd", r, c, 0, value))
        for r, row in enumerate(rows)
        for c, value in enumerate(row)
        if value != ""
    )
    sheet = _record(0x85, struct.pack("<IHBB", 20 + 13 + 4, 0, 1, 0) + b"A")
    return (start(5) + sheet + end + start(0x10) + cells + end).ljust(4096, b"\0")


def write_xls(path, rows):
    """A compound file: a header, then sectors of allocations, of entries, and of the stream."""
    last, free = 0xFFFFFFFE, 0xFFFFFFFF

    def entry(name, kind, child, first, size):
        text = name.encode("utf-16-le")
        return struct.pack(
            "<64sHBB3I36xIQ", text, len(text) + 2, kind, 1, free, free, child, first, size
        )

    header = struct.pack(
        "<8s16x5H10x8I",
        bytes.fromhex("d0cf11e0a1b11ae1"),
        0x3E,
        3,
        0xFFFE,
        9,
        6,
        1,
        1,
        0,
        4096,
        last,
        0,
        last,
        0,
    )
    table = struct.pack("<10I", 0xFFFFFFFD, last, *range(3, 10), last)
    entries = entry("Root Entry", 5, 1, last, 0) + entry("Workbook", 2, free, 2, 4096)
    sectors = [
        (header + bytes(4)).ljust(512, b"\xff"),
        table.ljust(512, b"\xff"),
        entries.ljust(512, b"\0"),
    ]
    path.write_bytes(b"".join(sectors) + _stream(rows))
