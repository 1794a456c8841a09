"""Short tables with units, as text and in a notebook."""

import html

from ccrnlib.console import printable

Row = tuple[str, object, str]  # quantity, value, unit


class Tabular:
    """Shows `_rows()` as a table."""

    def _rows(self) -> list[Row]:
        raise NotImplementedError

    def _cells(self) -> list[tuple[str, str, str]]:
        return [
            (name, f"{value:.6g}" if isinstance(value, float) else str(value), unit)
            for name, value, unit in self._rows()
        ]

    def __str__(self) -> str:
        cells = [tuple(map(printable, row)) for row in self._cells()]
        width = max(len(name) for name, _, _ in cells)
        return "\n".join(f"{name:{width}}  {value} {unit}".rstrip() for name, value, unit in cells)

    def _repr_pretty_(self, printer: object, cycle: bool) -> None:
        printer.text(str(self))  # type: ignore[attr-defined]

    def _repr_html_(self) -> str:
        body = "".join(
            "<tr>" + "".join(f"<td>{html.escape(cell)}</td>" for cell in row) + "</tr>"
            for row in self._cells()
        )
        head = f"<tr><th>{type(self).__name__}</th><th>Value</th><th>Unit</th></tr>"
        return f"<table>{head}{body}</table>"
